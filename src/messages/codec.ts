import type { ByteRun } from '../base/bytes.js'
import type { Limits } from '../base/limits.js'
import type { Id } from '../commands/call/request.js'
import type { CommandOutput } from '../commands/outcome/envelope.js'
import { sizeOfMessage } from '../flow/binary-framing.js'
import { decode, type Message, type Refusal } from './decode.js'
import { type Encoded, encodeBinary, encodeText } from './encode.js'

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
