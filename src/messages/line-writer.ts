import { asciiJson } from '../base/log.js'
import { type Clock, systemClock } from '../flow/clock.js'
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
  readonly clock?: Clock
}

/** Writes messages as lines, many to a write, since a write costs more than a small call. */
export class LineWriter implements Channel {
  readonly #sink: ByteSink
  #lines = ''
  #scheduled = false
  #isBinary = false
  #isGathering = false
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

  startBinary(): void {
    this.flush()
    this.#isBinary = true
  }

  send(text: string, urgent: boolean, runs?: readonly Uint8Array[]): void {
    this.#lines += this.frame ? this.frame(text) : `${text}\n`
    if (runs) {
      this.flush()
      for (const bytes of runs) this.#sink.write(bytes, 'latin1')
      this.#lines = '\n'
    }
    if (urgent || runs || this.#lines.length >= WRITE_AT) this.flush()
    else if (!this.#isGathering && !this.#scheduled) {
      this.#scheduled = true
      const clock = this.#sink.clock ?? systemClock
      clock.nextTurn(() => {
        this.#scheduled = false
        this.flush()
      })
    }
  }

  /** Writes what is sent meanwhile together, and without waiting for the next turn. */
  gather(serve: () => void): void {
    this.#isGathering = true
    serve()
    this.#isGathering = false
    this.flush()
  }

  flush(): void {
    const lines = this.#lines
    if (lines === '') return
    this.#lines = ''
    // Text framing is ASCII, so that no code page can damage it.
    if (this.#isBinary) this.#sink.write(lines, 'utf8')
    else this.#sink.write(asciiJson(lines), 'latin1')
  }
}
