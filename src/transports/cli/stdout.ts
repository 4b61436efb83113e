import { flushed, ignoreErrors, type ReservedStdout, realStdout } from '../../base/process-streams.js'

const { fstatSync, writeSync } = process.getBuiltinModule('node:fs')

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
  #opened: ReservedStdout | undefined
  #failure: Error | undefined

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

  /** Resolves once all is written: to the error, if it could not be. */
  async finish(): Promise<Error | undefined> {
    if (!this.#opened && !hasOpenStreams()) return undefined
    const opened = this.#open()
    await flushed(opened)
    // A failed write is reported on a later tick.
    await new Promise((resolve) => process.nextTick(resolve))
    opened.stream.off('error', this.#onError)
    return this.#failure
  }

  readonly #onError = (error: NodeJS.ErrnoException): void => {
    if (!['EPIPE', 'ECONNRESET', 'EOF'].includes(error.code ?? '')) this.#failure = error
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
