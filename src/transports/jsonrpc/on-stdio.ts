import type { Limits } from '../../base/limits.js'
import type { Service } from '../../commands/services/service.js'
import { LineReader } from '../../messages/line-reader.js'
import type { LineWriter } from '../../messages/line-writer.js'
import { converseInJsonRpc, RpcCodec } from './codec.js'
import { FrameReader, framed, LEADING_BLANK } from './frames.js'

const FRAME_START = 'content-'
const LONGEST_OPENING = 1024

/** Reads lines or frames, as the first bytes show, and has the writer answer in kind. */
class EitherReader {
  readonly #choose: (isFramed: boolean) => LineReader | FrameReader
  #chosen: LineReader | FrameReader | undefined
  #opening = Buffer.alloc(0)

  constructor(choose: (isFramed: boolean) => LineReader | FrameReader) {
    this.#choose = choose
  }

  push(chunk: Buffer): void {
    if (this.#chosen) return this.#chosen.push(chunk)
    this.#opening = Buffer.concat([this.#opening, chunk])
    const start = this.#opening.toString('latin1', 0, LONGEST_OPENING).replace(LEADING_BLANK, '').toLowerCase()
    const isInDoubt = FRAME_START.startsWith(start) && this.#opening.length < LONGEST_OPENING
    if (!isInDoubt) this.#open(start.startsWith(FRAME_START))
  }

  end(): void {
    if (!this.#chosen) this.#open(false)
    this.#chosen!.end()
  }

  #open(isFramed: boolean): void {
    this.#chosen = this.#choose(isFramed)
    this.#chosen.push(this.#opening)
  }
}

/** JSON-RPC on stdin and stdout. */
export function rpcOnStdio(service: Service, writer: LineWriter, limits: Limits) {
  const codec = new RpcCodec(limits)
  const conversation = converseInJsonRpc(service, { transport: 'stdio' }, writer, limits, codec)
  const reader = new EitherReader((isFramed) => {
    if (!isFramed) return new LineReader(conversation, limits.maxMessageBytes)
    writer.frame = framed
    return new FrameReader(
      {
        accept: (refusal) => conversation.accept(refusal),
        receiveParsed: (value, text) => codec.decodeParsed(value, text, conversation.take),
      },
      limits,
    )
  })
  // Only notifications are left after the close.
  return Object.assign(conversation, { reader, afterClose: () => conversation.idle() })
}
