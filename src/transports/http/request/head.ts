import type { IncomingMessage } from 'node:http'
import type { FastifyRequest } from 'fastify'
import type { Values } from '../../../arguments/declaration.js'
import { Invalid } from '../../../base/invalid.js'
import { isRecord, parseJson } from '../../../base/json-text.js'
import { type CallRequest, checkRequest, malformed } from '../../../commands/call/request.js'
import { isOutput, type Output } from '../../../commands/outcome/output.js'
import { unreadable } from '../../../messages/decode.js'
import { decodeText } from '../../../messages/text.js'
import { parseForm, refusalOfLostValue } from './form.js'

const ANSWERS = 'The header Cmdwire-Answers'
const LIKE_THIS = 'It holds a JSON object, such as {"overwrite":true}.'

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

function answersOf({ headers }: FastifyRequest, maxDepth: number): Values | Output | undefined {
  const sent = headers['cmdwire-answers']
  if (!sent) return undefined
  // Node gives each byte of a header as one character.
  const text = decodeText(Buffer.from(String(sent), 'latin1'), ANSWERS)
  if (isOutput(text)) return text
  const answers = parseJson(text, maxDepth)
  if (answers instanceof Invalid) return unreadable(ANSWERS, answers, ` ${LIKE_THIS}`)
  return isRecord(answers) ? answers : malformed(`${ANSWERS} is not an object. ${LIKE_THIS}`)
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
  const answers = answersOf(request, maxDepth)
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
