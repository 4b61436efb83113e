import { asciiJson } from '../../base/log.js'
import type { ReservedStdout } from '../../base/process-streams.js'
import type { Channel } from '../../messages/conversation.js'

/** Small enough that the reader works on one part of a chunk's replies while the next is made. */
const WRITE_AT = 16 * 1024
const CONGESTED_AT = 1024 * 1024

/** Writes messages as ASCII lines, many to a write, since a write costs more than a small call. */
export class LineWriter implements Channel {
  readonly #stdout: ReservedStdout
  #lines = ''
  #scheduled = false
  /** Set while a chunk of input is being served, whose replies `flush` then writes together. */
  gathering = false

  constructor(
    stdout: ReservedStdout,
    readonly setPaused: (paused: boolean) => void,
  ) {
    this.#stdout = stdout
  }

  get congested(): boolean {
    return this.#stdout.stream.writableLength > CONGESTED_AT
  }

  send(text: string, urgent: boolean): void {
    this.#lines += `${text}\n`
    if (urgent || this.#lines.length >= WRITE_AT) this.flush()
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
    this.#stdout.write(asciiJson(lines), 'latin1')
  }
}
