import { asciiJson } from '../base/log.js'
import type { Channel } from './conversation.js'

/** Small enough that the reader works on one part of a chunk's replies while the next is made. */
const WRITE_AT = 16 * 1024

/** Where the bytes of a line writer go. */
export interface ByteSink {
  write(chunk: string | Uint8Array, encoding: 'latin1' | 'utf8'): void
  /** Whether the reader is behind. */
  isCongested(): boolean
  /** Stops or resumes reading. */
  setPaused(paused: boolean): void
}

/** Writes messages as lines, many to a write, since a write costs more than a small call. */
export class LineWriter implements Channel {
  readonly #sink: ByteSink
  #lines = ''
  #scheduled = false
  #fast = false
  /** Set while a chunk of input is being served, whose replies `flush` then writes together. */
  gathering = false
  /** Marks off each message, in place of a line end. */
  frame: ((text: string) => string) | undefined

  constructor(sink: ByteSink) {
    this.#sink = sink
  }

  get congested(): boolean {
    return this.#sink.isCongested()
  }

  setPaused(paused: boolean): void {
    this.#sink.setPaused(paused)
  }

  startFastForm(): void {
    this.flush()
    this.#fast = true
  }

  send(text: string, urgent: boolean, runs?: readonly Uint8Array[]): void {
    this.#lines += this.frame ? this.frame(text) : `${text}\n`
    if (runs) {
      this.flush()
      for (const bytes of runs) this.#sink.write(bytes, 'latin1')
      this.#lines = '\n'
    }
    if (urgent || runs || this.#lines.length >= WRITE_AT) this.flush()
    else if (!this.gathering && !this.#scheduled) {
      this.#scheduled = true
      setImmediate(() => {
        this.#scheduled = false
        this.flush()
      })
    }
  }

  flush(): void {
    const lines = this.#lines
    if (lines === '') return
    this.#lines = ''
    // The plain form is ASCII, so that no code page can damage it.
    if (this.#fast) this.#sink.write(lines, 'utf8')
    else this.#sink.write(asciiJson(lines), 'latin1')
  }
}
