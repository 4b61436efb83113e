// Writes a body anew where middleware such as express.json() has read it, so that it takes the way of any other.
import type { IncomingMessage } from 'node:http'
import { Readable } from 'node:stream'
import type { FastifyInstance } from 'fastify'
import { isRecord } from '../../../base/json-text.js'
import { quote } from '../../../base/wording.js'
import { malformed } from '../../../commands/call/request.js'
import { isOutput, type Output } from '../../../commands/outcome/output.js'
import { FORM, isFileType, mediaOf } from '../media.js'

type Parsed = IncomingMessage & { body?: unknown; rawBody?: unknown }

/** It outweighs the charset that the body came in. */
const UTF8_MARK = '\ufeff'
const PARSER = "the server's body parser"
const MOUNT_FIRST = 'mount cmdwire before that parser'

const LOST = malformed(`The body was read by ${PARSER}, which did not keep its bytes. The server must ${MOUNT_FIRST}.`)
const BAD_TEXT = malformed(
  `The body holds U+FFFD, which ${PARSER} puts in place of bytes that it cannot read. Send UTF-8, or ${MOUNT_FIRST}.`,
)
const JSON_AS_FORM = malformed(
  `The body is JSON, and ${PARSER} took it for a form. Send Content-Type: application/json.`,
)
const rounded = (key: string): Output =>
  malformed(
    `The number at ${quote(key)} is so large that ${PARSER} may have rounded it. Send it as text, or ${MOUNT_FIRST}.`,
  )

function jsonText(body: unknown): string | Output {
  try {
    return JSON.stringify(body, (key, value) => {
      if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) throw rounded(key)
      return typeof value === 'bigint' ? String(value) : value
    })
  } catch (error) {
    if (error instanceof RangeError) return malformed('The body is nested too deeply.')
    return isOutput(error) ? error : LOST
  }
}

const escaped = (text: unknown): string =>
  String(text ?? '').replace(/[^\w\u0080-\uffff]/g, (sign) => `%${sign.charCodeAt(0).toString(16).padStart(2, '0')}`)

/** An extended parser nests `a[b]=1`, which is undone. */
function pairsOf(name: string, value: unknown): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => pairsOf(name, item))
  if (isRecord(value)) return Object.entries(value).flatMap(([key, inner]) => pairsOf(`${name}[${key}]`, inner))
  return [`${escaped(name)}=${escaped(value)}`]
}

function formText(form: Record<string, unknown>, isWhole: (text: string) => boolean): string | Output {
  const entries = Object.entries(form)
  const [name = '', value] = entries[0] ?? []
  if (!/^\s*[{["]/.test(name)) return entries.flatMap((entry) => pairsOf(...entry)).join('&')
  // curl -d labels JSON as a form, which makes it one name. A space in its text may have been a "+".
  const mayHaveChanged = name.match(/"(?:[^"\\]|\\.)*"/g)?.some((text) => text.includes(' '))
  return entries.length === 1 && value === '' && isWhole(name) && !mayHaveChanged ? name : JSON_AS_FORM
}

function bytesOf({ body, rawBody, headers, readableDidRead }: Parsed): Uint8Array | Output {
  if (!readableDidRead) return new Uint8Array()
  if (body instanceof Uint8Array) return body
  if (rawBody instanceof Uint8Array) return rawBody
  const media = mediaOf(headers['content-type'])
  if (body === undefined || isFileType(media)) return LOST
  const isWhole = (text: string): boolean => Buffer.byteLength(text) === Number(headers['content-length'])
  const isForm = media === FORM && isRecord(body)
  const text = typeof body === 'string' ? body : isForm ? formText(body, isWhole) : jsonText(body)
  if (isOutput(text)) return text
  // Putting that character in place of other bytes changes the length.
  return text.includes('\ufffd') && !isWhole(text) ? BAD_TEXT : Buffer.from(UTF8_MARK + text)
}

/** Gives an app's routes the body of a request that was read before it came to them. */
export function addParsedBodies(app: FastifyInstance): void {
  app.addHook('preParsing', ({ raw }, _, payload, done) => {
    // Express 4 sets `body` even where it reads nothing.
    if (!raw.readableEnded && !raw.readableDidRead) return done(null, payload)
    const bytes = bytesOf(raw)
    if (isOutput(bytes)) return done(bytes as unknown as Error)
    // fastify holds a body to its Content-Length by this property.
    const receivedEncodedLength = Number(raw.headers['content-length'] ?? 0)
    done(null, Object.assign(Readable.from([bytes], { objectMode: false }), { receivedEncodedLength }))
  })
}
