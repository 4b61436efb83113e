import { flushed, ignoreErrors, type ReservedStdout, realStdout } from '../../../base/process-streams.js'
import { within } from '../../../base/promises.js'

const { fstatSync, writeFileSync, writeSync } = process.getBuiltinModule('node:fs')

const HURRIED_MS = 500

function isPipeOrFile(): boolean {
  try {
    return !fstatSync(1).isCharacterDevice()
  } catch {
    // Some Windows consoles cannot be asked.
    return false
  }
}

/** Whether the process has a stream that may still hold unwritten output. */
export const hasOpenStreams = (): boolean => process.getActiveResourcesInfo().some((kind) => kind.endsWith('Wrap'))

/**
 * The stdout of one call. Node takes longer to set up a stream than the whole call takes, so while nothing else
 * has made one, a pipe or a file is written directly. A pipe that has closed is no error.
 */
export class Stdout {
  /** Called when nothing more can be written, as after `| head` or on a full disk. */
  onLost: (() => void) | undefined
  #opened: ReservedStdout | undefined
  #failure: Error | undefined
  #isFile: boolean | undefined
  #isHurried = false

  /** The stream, where stdout may be a terminal. */
  get terminal(): NodeJS.WriteStream | undefined {
    return isPipeOrFile() ? undefined : this.#open().stream
  }

  write(text: string): void {
    let bytes = Buffer.from(text)
    try {
      if (!this.#opened && !this.terminal && !hasOpenStreams()) bytes = bytes.subarray(writeSync(1, bytes))
    } catch {
      // The stream will wait where this could not, or meet the same error and report it.
    }
    if (bytes.length > 0) this.#open().write(bytes)
  }

  /** Writes one of many parts. It returns a promise while the reader is behind. */
  send(data: string | Uint8Array): Promise<void> | undefined {
    this.#isFile ??= !this.terminal && fstatSync(1).isFile()
    if (this.#isFile) return void this.#writeToFile(data)
    let hasRoom = true
    const written = new Promise<void>((resolve) => {
      hasRoom = this.#open().write(data, () => resolve())
    })
    return hasRoom ? undefined : written
  }

  /** Node's stream for a file takes a write that a full disk cut short for a whole one. */
  #writeToFile(data: string | Uint8Array): void {
    try {
      writeFileSync(1, data)
    } catch (error) {
      this.#onError(error as Error)
    }
  }

  /** After a signal, a reader that has stopped must not keep the process. */
  hurry(): void {
    this.#isHurried = true
  }

  /** Resolves once all is written: to the error, if it could not be. */
  async finish(): Promise<Error | undefined> {
    if (!this.#opened && !hasOpenStreams()) return this.#failure
    const opened = this.#open()
    await (this.#isHurried ? within(HURRIED_MS, flushed(opened)) : flushed(opened))
    // A failed write is reported on a later tick.
    await new Promise((resolve) => process.nextTick(resolve))
    opened.stream.off('error', this.#onError)
    return this.#failure
  }

  readonly #onError = (error: NodeJS.ErrnoException): void => {
    if (!['EPIPE', 'ECONNRESET', 'EOF'].includes(error.code ?? '')) this.#failure = error
    this.onLost?.()
  }

  #open(): ReservedStdout {
    if (!this.#opened) {
      this.#opened = realStdout()
      ignoreErrors(this.#opened.stream)
      this.#opened.stream.on('error', this.#onError)
    }
    return this.#opened
  }
}
