import { OTHER_RUNTIME } from '../../base/other-runtimes.js'
import type { ReservedStdout } from '../../base/process-streams.js'

const CHECK_EVERY_MS = 500
/** Checks after the end of input before a pipe is probed, so that ordinary runs never see a probe. */
const PATIENCE = 4

/**
 * Notices that the reader of stdout is gone while there is nothing to write to it. Only a write can tell.
 * On a socket, and on Windows, an empty one fails; a POSIX pipe needs a byte, and gets a space, which JSON ignores.
 */
export class ReaderWatch {
  readonly #stdout: ReservedStdout
  readonly #takesSpace: () => boolean
  readonly #parent = process.ppid
  readonly #timer = setInterval(() => this.#check(), CHECK_EVERY_MS).unref()
  #checksSinceEnd: number | undefined

  /** `takesSpace` is false where a space would be read as part of a frame's header. */
  constructor(stdout: ReservedStdout, takesSpace: () => boolean) {
    this.#takesSpace = takesSpace
    this.#stdout = stdout
  }

  /** From now on only this watch may be left to keep the process alive for its calls. */
  inputEnded(): void {
    this.#checksSinceEnd = 0
    this.#timer.ref()
  }

  #check(): void {
    const { stream, write } = this.#stdout
    if (stream.writableLength > 0 || stream.isTTY || stream.destroyed) return
    if (this.#checksSinceEnd !== undefined) this.#checksSinceEnd++
    const inDoubt = process.ppid !== this.#parent || (this.#checksSinceEnd ?? 0) > PATIENCE
    const isPipe = process.platform !== 'win32' && process.getBuiltinModule('node:fs').fstatSync(1).isFIFO()
    // Bun and Deno skip an empty write.
    write((isPipe || OTHER_RUNTIME) && inDoubt && this.#takesSpace() ? ' ' : '')
  }
}
