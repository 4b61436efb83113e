import type { IncomingMessage } from 'node:http'
import type { FastifyRequest } from 'fastify'
import type { Values } from '../../../arguments/declaration.js'
import { type FileInfo, fileInfoIn } from '../../../base/files.js'
import { Invalid } from '../../../base/invalid.js'
import { isRecord, parseJson } from '../../../base/json-text.js'
import { type CallRequest, checkRequest, malformed } from '../../../commands/call/request.js'
import { isOutput, type Output } from '../../../commands/outcome/output.js'
import { unreadable } from '../../../messages/decode.js'
import { decodeText } from '../../../messages/text.js'
import { parseForm, refusalOfLostValue } from './form.js'

/** Route options for `/commands/…`, the one route that takes uploads. */
export const FOR_CALLS = { config: { cmdwireCall: true } }

export const isCall = (request: FastifyRequest): boolean => 'cmdwireCall' in (request.routeOptions.config ?? {})

/** The command that a path under `/commands/` names. */
export const commandOf = (request: FastifyRequest): string =>
  (request.params as { '*': string })['*'].replaceAll('/', ' ')

export function timeoutOf({ headers }: FastifyRequest): number | Output | undefined {
  const text = headers['cmdwire-timeout-ms']
  if (text === undefined) return undefined
  if (/^\d+(?:\.\d+)?$/.test(String(text)) && Number(text) > 0) return Number(text)
  return malformed('Cmdwire-Timeout-Ms must be a positive number of milliseconds.')
}

/** A header that holds a JSON object. */
function objectIn(
  { headers }: FastifyRequest,
  header: string,
  example: string,
  maxDepth: number,
): Values | Output | undefined {
  const sent = headers[header.toLowerCase()]
  if (!sent) return undefined
  const [subject, advice] = [`The header ${header}`, `It holds a JSON object, such as ${example}.`]
  // Node gives each byte of a header as one character.
  const text = decodeText(Buffer.from(String(sent), 'latin1'), subject)
  if (isOutput(text)) return text
  const value = parseJson(text, maxDepth)
  if (value instanceof Invalid) return unreadable(subject, value, ` ${advice}`)
  return isRecord(value) ? value : malformed(`${subject} is not an object. ${advice}`)
}

/** The name and type of a body that is one file, from the header Cmdwire-File. It throws a refusal. */
export function fileInHeader(request: FastifyRequest): FileInfo | undefined {
  const file = objectIn(request, 'Cmdwire-File', '{"name":"a.csv","type":"text/csv"}', 2)
  const why = isOutput(file) ? file : checkRequest({ command: '', file })
  if (why) throw why
  return fileInfoIn(file)
}

/** The arguments in the query string, read as a form is. */
export function queryOf({ url = '', headers }: IncomingMessage): Values | Output {
  const query = url.includes('?') ? url.slice(url.indexOf('?') + 1) : ''
  const escaped = query.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`)
  const args = parseForm(escaped, undefined, 'The query string')
  return isOutput(args) ? args : (refusalOfLostValue(args, headers['user-agent']) ?? args)
}

/** What the path and the headers say of a call. */
export function readHead(
  request: FastifyRequest,
  maxDepth: number,
  command = commandOf(request),
): CallRequest | Output {
  const timeoutMs = timeoutOf(request)
  if (isOutput(timeoutMs)) return timeoutMs
  const answers = objectIn(request, 'Cmdwire-Answers', '{"overwrite":true}', maxDepth)
  if (isOutput(answers)) return answers
  // The header's standard form is a quoted string, and most clients send it bare.
  const idempotencyKey = (request.headers['idempotency-key'] as string | undefined)?.replace(/^"(.*)"$/, '$1')
  const head = {
    command,
    timeoutMs,
    idempotencyKey,
    answers,
    traceparent: request.headers.traceparent,
  }
  return checkRequest(head) ?? head
}
