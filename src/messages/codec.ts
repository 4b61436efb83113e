import type { ByteRun } from '../base/bytes.js'
import { holdsBytes, liftBytes } from '../base/bytes.js'
import type { Limits } from '../base/limits.js'
import { stackOf } from '../base/log.js'
import { jsonText } from '../base/wire-value.js'
import type { Id } from '../commands/call/request.js'
import { type CommandOutput, seal } from '../commands/outcome/envelope.js'
import { internalError } from '../commands/outcome/output.js'
import { headerOf, sizeOfMessage } from '../flow/binary-framing.js'
import { decode, type Message, type Refusal } from './decode.js'

const USUAL_KEYS = ['status', 'code', 'message', 'timestamp']
/** A stored or relayed envelope has been written elsewhere, so its timestamp is checked before it goes unescaped. */
let checkedStamp: string | undefined

function isUsual(envelope: CommandOutput): boolean {
  let count = 0
  for (const key in envelope) if (key !== USUAL_KEYS[count++]) return false
  const { status, code, message, timestamp } = envelope
  if (timestamp !== checkedStamp && /^[\w:.-]+$/.test(timestamp)) checkedStamp = timestamp
  return status === 'success' && code === 0 && message !== undefined && timestamp === checkedStamp && count === 4
}

/** All of an envelope's JSON but the opening brace. Most are alike, and spelling those out takes half the time. */
const restOf = (envelope: CommandOutput): string =>
  isUsual(envelope)
    ? `"status":"success","code":0,"message":${jsonText(envelope.message)},"timestamp":"${envelope.timestamp}"}`
    : jsonText(envelope).slice(1)

/** An envelope as JSON. The id goes back exactly as it came, so that its caller knows it. */
export function encode(envelope: CommandOutput, id?: Id): string {
  try {
    return id === undefined
      ? `{${restOf(envelope)}`
      : `{"id":${typeof id === 'number' ? id : JSON.stringify(id)},${restOf(envelope)}`
  } catch (error) {
    // The message is plain data by now, so only its size can fail here.
    return encode(seal(internalError(stackOf(error))), id)
  }
}

/** A message that is ready for a writer. */
export interface Encoded {
  readonly text: string
  readonly runs?: readonly Uint8Array[] | undefined
}

export const encodeText = (envelope: CommandOutput, id?: Id): Encoded => ({ text: encode(envelope, id) })

/** An envelope with binary framing. Its header starts a line afresh, in case stray output has left one open. */
export function encodeBinary(envelope: CommandOutput, id?: Id): Encoded {
  if (!holdsBytes(envelope)) return encodeText(envelope, id)
  const { rest, runs } = liftBytes(envelope)
  return { text: `\n${headerOf(runs)}\n${encode(rest, id)}`, runs: runs.map(({ bytes }) => bytes) }
}

/** Hands a conversation one message, with the bytes that it took. */
export type MessageTaker = (message: Message, bytes: number) => void

/** How the messages of one conversation are spelled. */
export interface Codec {
  /** Undefined where the protocol has no binary framing. The conversation sets it when the caller opts in. */
  isBinary?: boolean
  /** Whether it holds so much itself that reading must pause. */
  readonly isFull?: boolean
  decode(text: string, runs: readonly ByteRun[] | undefined, take: MessageTaker): void
  /** An empty text is not written. */
  encode(envelope: CommandOutput, id: Id | undefined): Encoded
  /** Gives the refusal of an unreadable message the id that `encode` will know it by. */
  address?(unreadable: Refusal): Refusal
  /** Whether a call goes on when the connection is lost. */
  outlivesCaller?(id: Id | undefined): boolean
}

/** cmdwire's own protocol. */
export class NativeCodec implements Codec {
  isBinary = false
  readonly #maxDepth: number

  constructor({ maxDepth }: Limits) {
    this.#maxDepth = maxDepth
  }

  decode(text: string, runs: readonly ByteRun[] | undefined, take: MessageTaker): void {
    take(decode(text, this.#maxDepth, runs), sizeOfMessage(text, runs))
  }

  encode(envelope: CommandOutput, id: Id | undefined): Encoded {
    return this.isBinary ? encodeBinary(envelope, id) : encodeText(envelope, id)
  }
}
