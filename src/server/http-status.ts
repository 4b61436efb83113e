import { STATUS_CODES } from 'node:http'
import type { Duplex } from 'node:stream'
import { type CommandOutput, seal } from '../commands/outcome/envelope.js'
import type { Output } from '../commands/outcome/output.js'
import { HTTP_STATUS_OF } from '../commands/outcome/reasons.js'
import { encode } from '../messages/codec.js'

export const JSON_TYPE = 'application/json; charset=utf-8'

/** How long a refused peer gets to take its refusal. */
export const LINGER_MS = 5000

/** The status of a command's own error, unless it declares another. */
export const OWN_ERROR_STATUS = 422

export function httpStatusOf({ status, reason }: CommandOutput): number {
  if (reason !== undefined) return HTTP_STATUS_OF[reason]
  return status === 'error' ? OWN_ERROR_STATUS : 200
}

/** Answers where there is no response object, as for bytes that are not HTTP. */
export function refuseOnSocket(socket: Duplex, why: Output, status?: number, headers: readonly string[] = []): void {
  const envelope = seal(why)
  const code = status ?? httpStatusOf(envelope)
  const body = encode(envelope)
  const head = [
    `HTTP/1.1 ${code} ${STATUS_CODES[code]}`,
    `content-type: ${JSON_TYPE}`,
    `content-length: ${Buffer.byteLength(body)}`,
    'connection: close',
    ...headers,
  ]
  if (socket.writable) socket.end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy())
  else socket.destroy()
  setTimeout(() => socket.destroy(), LINGER_MS).unref()
}
