import type { Values } from '../../../arguments/declaration.js'
import { DEFAULT_MAX_DEPTH, parseJson, TooDeep } from '../../../base/json-text.js'
import { quote } from '../../../base/wording.js'
import { malformed } from '../../../commands/call/request.js'
import type { Signature } from '../../../commands/definition/signature.js'
import { isOutput, type Output, refusal } from '../../../commands/outcome/output.js'
import { decodeText } from '../../../messages/text.js'

/** A form starts with a name and "=", which no JSON text does. */
export const looksLikeForm = (text: string): boolean => /^\s*[^\s{["'=&<][^{"=&\n]{0,1023}=/.test(text)

const isHex = (byte: number | undefined): boolean => byte !== undefined && /[\da-f]/i.test(String.fromCharCode(byte))

/** URLSearchParams would put a wrong character in place of bytes that are not UTF-8, and knows no other charset. */
function unescaped(piece: string, charset: string | undefined, subject: string): string | Output {
  const spaced = piece.replaceAll('+', ' ')
  if (!spaced.includes('%')) return spaced
  let text = ''
  // Text and escapes alternate. A multi-byte charset may leave the ASCII half of a character unescaped.
  for (const [index, run] of spaced.split(/([^\0-\x7f]+)/).entries()) {
    const decoded = index % 2 === 1 ? run : decodeText(percentDecoded(run), subject, charset)
    if (isOutput(decoded)) return decoded
    text += decoded
  }
  return text
}

function percentDecoded(ascii: string): Buffer {
  const bytes = Buffer.from(ascii, 'latin1')
  let length = 0
  for (let at = 0; at < bytes.length; at++) {
    const isEscape = bytes[at] === 0x25 && isHex(bytes[at + 1]) && isHex(bytes[at + 2])
    bytes[length++] = isEscape ? Number.parseInt(ascii.slice(at + 1, at + 3), 16) : bytes[at]!
    if (isEscape) at += 2
  }
  return bytes.subarray(0, length)
}

/** A name that is repeated gives a list. `values` must have no prototype. */
export function addValue(values: Values, name: string, value: unknown): void {
  const earlier = values[name]
  if (Array.isArray(earlier)) earlier.push(value)
  else values[name] = earlier === undefined ? value : [earlier, value]
}

const DOTNET_COLLECTION = /^System\.(?:\w+\[\]|Collections\.[\w.]+(?:`\d\[.*\])?)$/

/** For a list or a table in a hashtable, PowerShell sends the name of its type, which would pass for text. */
export function refusalOfLostValue(form: Values, userAgent: string | undefined): Output | undefined {
  if (!userAgent?.includes('PowerShell/')) return undefined
  const name = Object.keys(form).find((key) => typeof form[key] === 'string' && DOTNET_COLLECTION.test(form[key]))
  if (name === undefined) return undefined
  return malformed(
    `PowerShell sent ${quote(form[name] as string)} in place of the contents of ${quote(name)}. POST JSON: -Body (ConvertTo-Json $arguments -Depth 64).`,
  )
}

const READ_AS_JSON = ['json', 'object', 'list']

/** Refuses JSON in a field that nests deeper than this server allows. An argument's reader knows only the default. */
export function checkDepth(fields: Values, signature: Signature, maxDepth: number): Output | undefined {
  if (maxDepth >= DEFAULT_MAX_DEPTH) return undefined
  for (const [given, value] of Object.entries(fields)) {
    const parameter = signature.find(given)
    if (!parameter || !READ_AS_JSON.includes((parameter.item ?? parameter).type)) continue
    for (const text of [value].flat()) {
      const parsed = typeof text === 'string' && parseJson(text, maxDepth)
      if (parsed instanceof TooDeep) return refusalOfArgument(parameter.name, parsed.details[0]!.reason)
    }
  }
  return undefined
}

export function refusalOfArgument(argument: string, reason: string): Output {
  const message = `Argument ${quote(argument)}: ${reason}.`
  return refusal('invalid-arguments', message, [{ argument, problem: 'invalid', message }])
}

/** Reads `a=1&b=2`. */
export function parseForm(text: string, charset: string | undefined, subject = 'The form'): Values | Output {
  const values: Values = Object.create(null)
  const escapesIn = charset !== undefined && /^utf-?16/i.test(charset) ? undefined : charset
  for (const pair of text.replace(/\r?\n$/, '').split('&')) {
    if (pair === '') continue
    const cut = pair.includes('=') ? pair.indexOf('=') : pair.length
    const name = unescaped(pair.slice(0, cut).trim(), escapesIn, subject)
    if (isOutput(name)) return name
    const value = unescaped(pair.slice(cut + 1), escapesIn, subject)
    if (isOutput(value)) return value
    addValue(values, name, value)
  }
  return values
}
