import { stackOf } from '../../base/log.js'
import { jsonText } from '../../base/wire-value.js'
import { type CommandOutput, seal } from '../../commands/outcome/envelope.js'
import { internalError, refusal } from '../../commands/outcome/output.js'
import type { Reason } from '../../commands/outcome/reasons.js'
import type { IdText } from './requests.js'

export const PARSE_ERROR = -32700
export const INVALID_REQUEST = -32600
const SERVER_ERROR = -32000
const CODE_OF: Partial<Record<Reason, number>> = {
  'unknown-command': -32601,
  'invalid-arguments': -32602,
  internal: -32603,
  cancelled: -32800,
}

function errorOf(envelope: CommandOutput, malformedCode: number): object {
  const { reason, code, message, error } = envelope
  return {
    code: reason === 'malformed-request' ? malformedCode : reason ? (CODE_OF[reason] ?? SERVER_ERROR) : code,
    // An envelope's message may be any value, and JSON-RPC's only text.
    message: typeof message === 'string' ? message : (error ?? 'The command failed.'),
    data: envelope,
  }
}

/** A final envelope as a response. `malformedCode` tells apart what JSON-RPC has two codes for, and cmdwire one reason. */
export function responseOf(envelope: CommandOutput, id: IdText, malformedCode = SERVER_ERROR): string {
  try {
    return envelope.status === 'error'
      ? `{"jsonrpc":"2.0","id":${id},"error":${jsonText(errorOf(envelope, malformedCode))}}`
      : `{"jsonrpc":"2.0","id":${id},"result":${jsonText(envelope.message ?? null)}}`
  } catch (error) {
    // The message is plain data by now, so only its size can fail here.
    return responseOf(seal(internalError(stackOf(error))), id)
  }
}

export const progressOf = (envelope: CommandOutput, token: unknown): string =>
  jsonText({ jsonrpc: '2.0', method: '$/progress', params: { token, value: envelope } })

/** The responses to one batch, in the order of their requests. */
export interface Batch {
  readonly responses: string[]
  missing: number
  bytes: number
}

/** Holds the responses to a connection's batches, since each batch leaves as one message. */
export class HeldResponses {
  readonly #maxBytes: number
  #bytes = 0

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes
  }

  get isFull(): boolean {
    return this.#bytes > this.#maxBytes
  }

  /** Gives the whole message once this was the last response of its batch. */
  add(batch: Batch, place: number, id: IdText, response: string): string | undefined {
    const fits = this.#bytes + response.length <= this.#maxBytes
    const kept = fits ? response : this.#inPlaceOf(response, id)
    batch.responses[place] = kept
    batch.bytes += kept.length
    this.#bytes += kept.length
    if (--batch.missing > 0) return undefined
    this.#bytes -= batch.bytes
    return `[${batch.responses.join(',')}]`
  }

  #inPlaceOf(response: string, id: IdText): string {
    const message = `The call has ended, but the responses that wait in batches are larger than ${this.#maxBytes} bytes (the maxPendingBytes limit). Send smaller batches.`
    const refused = responseOf(seal(refusal('too-large', message)), id)
    return refused.length < response.length ? refused : response
  }
}
