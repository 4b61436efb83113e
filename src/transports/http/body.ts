import type { FastifyRequest } from 'fastify'
import { Invalid } from '../../base/invalid.js'
import { isRecord, parseJson } from '../../base/json-text.js'
import { isOutput, type Output, refusal } from '../../commands/output.js'
import type { CallRequest } from '../../commands/request.js'
import { unreadable } from '../../messages/decode.js'
import { decodeText } from '../../messages/text.js'
import { looksLikeForm, parseForm } from './form.js'

type Arguments = Pick<CallRequest, 'args' | 'textual'>

const NO_ARGUMENTS: Arguments = {}
const malformed = (message: string): Output => refusal('malformed-request', message)

function charsetOf({ headers }: FastifyRequest): string | undefined {
  const type = headers['content-type']
  return type?.includes(';') ? /;\s*charset\s*=\s*["']?([^\s;"']+)/i.exec(type)?.[1] : undefined
}

const PLAIN_TYPE = /^[\w.+-]+\/[\w.+-]+(?:; ?charset=[\w-]+)?$/

/** fastify refuses a content type that it cannot parse, such as "json". Only the charset matters here. */
export function forgiveContentType(request: FastifyRequest): void {
  const { headers } = request.raw
  const type = headers['content-type']
  // With no type, fastify reads a body only if its length is given, which HTTP/2 does not ask for.
  if (type === undefined && request.raw.httpVersionMajor > 1) headers['content-type'] = 'text/plain'
  if (type === undefined || type === 'application/json' || PLAIN_TYPE.test(type)) return
  const charset = charsetOf(request)?.replace(/[^\w-]/g, '-')
  headers['content-type'] = charset ? `text/plain; charset=${charset}` : 'text/plain'
}

const COMPRESSED_STARTS = { '1f8b': 'gzip', '789c': 'deflate', '78da': 'deflate', '7801': 'deflate', '28b5': 'zstd' }

/**
 * Names compression as the cause where a body cannot be read. The header alone refuses nothing, since a hook of the
 * app may have inflated the body.
 */
function blamingCompression<Read>(request: FastifyRequest, read: Read): Read | Output {
  if (!isOutput(read) || read.reason !== 'malformed-request') return read
  const start = (request.body as Buffer | undefined)?.toString('hex', 0, 2) as keyof typeof COMPRESSED_STARTS
  const declared = /\b(?:gzip|deflate|br|zstd|compress)\b/i.exec(request.headers['content-encoding'] ?? '')?.[0]
  const coding = COMPRESSED_STARTS[start] ?? declared
  return coding ? malformed(`The body is compressed with ${coding}. Send it uncompressed.`) : read
}

function textOf(request: FastifyRequest): string | Output {
  const bytes = request.body as Buffer | undefined
  if (bytes === undefined || bytes.length === 0) return ''
  return decodeText(bytes, 'The body', charsetOf(request))
}

function readJson(request: FastifyRequest, maxDepth: number): unknown {
  const text = textOf(request)
  if (isOutput(text)) return text
  const value = parseJson(text, maxDepth)
  return value instanceof Invalid ? unreadable('The body', value) : value
}

function readArguments(request: FastifyRequest, maxDepth: number): Arguments | Output {
  const text = textOf(request)
  if (typeof text !== 'string') return text
  if (text[0] !== '{') {
    if (text.trim() === '') return NO_ARGUMENTS
    if (text.startsWith('--'))
      return malformed('The body is multipart. Send JSON or a URL-encoded form, as curl -d does.')
    if (looksLikeForm(text)) {
      const args = parseForm(text, charsetOf(request))
      return isOutput(args) ? args : { args, textual: Object.keys(args) }
    }
  }
  const args = parseJson(text, maxDepth)
  if (args instanceof Invalid) return unreadable('The body', args)
  if (isRecord(args)) return { args }
  if (args === null) return NO_ARGUMENTS
  const hint = Array.isArray(args) ? ' An array of requests goes to /batch.' : ''
  return malformed(`The body must be a JSON object of names and values, such as {"score":60}.${hint}`)
}

/** The body as a JSON value. */
export const jsonBody = (request: FastifyRequest, maxDepth: number): unknown =>
  blamingCompression(request, readJson(request, maxDepth))

/** The body as an argument map: JSON or a form, whatever the content type says. */
export const argumentsBody = (request: FastifyRequest, maxDepth: number): Arguments | Output =>
  blamingCompression(request, readArguments(request, maxDepth))
