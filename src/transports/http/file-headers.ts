// A file's name and type in HTTP headers, both ways. A name is only text, and never becomes a header's syntax.
import type { FileInfo } from '../../base/files.js'
import { isOutput } from '../../commands/outcome/output.js'
import { decodeText } from '../../messages/text.js'
import { parameterOf, RAW } from './media.js'

const unescapeByte = (_: string, hex: string): string => String.fromCharCode(Number.parseInt(hex, 16))

/** Node and the multipart parser give each byte of a header as one character. It throws a refusal. */
function decoded(bytes: string, charset: string | undefined): string {
  const text = decodeText(Buffer.from(bytes, 'latin1'), 'The name of a file', charset)
  if (isOutput(text)) throw text
  return text
}

/** The name in a Content-Disposition, if it has one. `charset` is that of the form. It throws a refusal. */
export function fileNameIn(disposition: string | undefined, charset?: string): string | undefined {
  const extended = /^([^']*)'[^']*'(.*)$/.exec(parameterOf(disposition, 'filename*') ?? '')
  if (extended) return decoded(extended[2]!.replace(/%([\da-f]{2})/gi, unescapeByte), extended[1] || undefined)
  const plain = parameterOf(disposition, 'filename') ?? parameterOf(disposition, 'filename*')
  if (plain === undefined) return undefined
  // Browsers and curl escape three characters with a percent sign, and leave a backslash as it is. Older tools use one.
  const unquoted = plain.includes('\\"') ? plain.replace(/\\(["\\])/g, '$1') : plain
  return decoded(unquoted.replace(/%(22|0A|0D)/g, unescapeByte), charset)
}

/** Whatever the bytes are, a browser must not take them for a page. */
const NEVER_A_PAGE = { 'x-content-type-options': 'nosniff', 'content-security-policy': "default-src 'none'; sandbox" }

const TOKEN = '[\\w!#$&^.+-]+'
const MEDIA_TYPE = new RegExp(`^${TOKEN}/${TOKEN}(?: *; *${TOKEN}=(?:${TOKEN}|"[\\w .,/+-]*"))*$`)

/** Proxies refuse long headers, and no file system takes a longer name. */
const LONGEST_NAME = 255

function dispositionFor(given: string): string {
  if (given === '') return 'attachment'
  // The end is kept, since it holds the extension.
  const name = given.slice(-LONGEST_NAME).toWellFormed()
  // Tools that read only `filename`, and not `filename*`, may take it for a path.
  const plain = name.replace(/[^ -~]|["%/\\;:]|^\./g, '_')
  if (plain === name) return `attachment; filename="${plain}"`
  const escaped = encodeURIComponent(name).replace(
    /['()*]/g,
    (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`,
  )
  return `attachment; filename="${plain}"; filename*=UTF-8''${escaped}`
}

export const downloadHeaders = (file: FileInfo | undefined): Record<string, string> => ({
  ...NEVER_A_PAGE,
  'content-disposition': dispositionFor(file?.name ?? ''),
})

export const downloadType = (file: FileInfo | undefined): string =>
  file && file.type.length <= LONGEST_NAME && MEDIA_TYPE.test(file.type) ? file.type : RAW
