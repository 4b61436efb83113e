import type { Limits } from '../base/limits.js'
import { type ByteSink, LineWriter } from './line-writer.js'
import { MessageReader, type MessageSink } from './message-reader.js'

type ByteReader = Pick<MessageReader, 'push' | 'end'>

/** What is spoken on a byte stream. It has a `reader` where it cuts its input into messages by itself. */
export type StreamProtocol = MessageSink & { readonly reader?: ByteReader }

/** A conversation on a stream of bytes: a pipe or a socket. */
export class StreamConnection<Protocol extends StreamProtocol> {
  readonly writer: LineWriter
  readonly conversation: Protocol
  readonly #reader: ByteReader

  /** `onLost` is called when the input is so damaged that no further message can be found. */
  constructor(sink: ByteSink, limits: Limits, converse: (writer: LineWriter) => Protocol, onLost: () => void) {
    this.writer = new LineWriter(sink)
    this.conversation = converse(this.writer)
    this.#reader = this.conversation.reader ?? new MessageReader(this.conversation, limits, onLost)
  }

  /** The replies that are ready by the end of a chunk share a write. */
  push(chunk: Buffer): void {
    this.writer.gather(() => this.#reader.push(chunk))
  }

  /** Reads a last message that has no line end. */
  end(): void {
    this.#reader.end()
  }
}
