import type { ByteRun } from '../../src/base/bytes.js'
import { type FileInfo, fileInfoOfSource } from '../../src/base/files.js'
import { isThenable } from '../../src/base/maybe-async.js'
import { BATCH_BYTES, Batcher } from '../../src/flow/batcher.js'
import { type Clock, turnOf } from '../../src/flow/clock.js'
import { openSource, type Source } from '../../src/flow/source.js'
import type { FeedCredit } from '../../src/flow/window.js'
import { bytesIn, messageOf, type Written, written } from './outgoing.js'

/** About what a run of bytes adds to a header, and at least what a feed takes besides its items. */
const RUN_BYTES = 32
const FRAME_BYTES = 64

/** Where a feeder's messages go. */
export interface FeedTarget {
  readonly id: number
  readonly credit: FeedCredit
  /** The size that a message should keep to, if that is less than the usual one. */
  readonly mostBytes?: number
  send(feed: Written, isLast: boolean): void
}

/** Reads a stream argument as fast as the server takes it, and sends its items in batches. */
export class Feeder {
  /** The argument's name. */
  readonly name: string
  /** Set where the source came from a file. */
  readonly file: FileInfo | undefined
  readonly #source: Source
  readonly #clock: Clock
  readonly #onError: (error: unknown) => void
  readonly #batch: Batcher<Written>
  #target: FeedTarget | undefined
  #isOver = false

  constructor(name: string, source: object, clock: Clock, onError: (error: unknown) => void) {
    this.name = name
    this.file = fileInfoOfSource(source)
    // A stream that fails before it is read throws that error at the first read.
    this.#source = openSource(source instanceof Blob ? source.stream() : source, () => {})
    this.#clock = clock
    this.#onError = onError
    this.#batch = new Batcher(clock, () => this.#flush())
  }

  start(target: FeedTarget): void {
    this.#target = target
    this.#pump(target.credit, Math.ceil(Math.min(BATCH_BYTES, target.mostBytes ?? BATCH_BYTES))).catch(this.#onError)
  }

  grant(credit: number): void {
    this.#target?.credit.grant(credit)
    this.#flush()
  }

  /** The call has ended, so nobody is left to hear of a source that fails to close. */
  stop(): void {
    // The call may have been ended from inside a generator, which cannot be closed while it runs.
    if (!this.#isOver)
      Promise.resolve()
        .then(this.#source.close)
        .catch(() => {})
    this.#isOver = true
    this.#target?.credit.changed.notify()
  }

  async #pump(credit: FeedCredit, mostBytes: number): Promise<void> {
    const batch = this.#batch
    // The batcher needs a promise job.
    await undefined
    for (;;) {
      // The source is not read for a command that does not read.
      while (!this.#isOver && (!credit.hasCredit || batch.bytes >= mostBytes)) await this.#sendOrWait()
      if (this.#isOver) return
      batch.beginTurn()
      const next = this.#source.next()
      const { done, value } = isThenable(next) ? await next : next
      if (done) break
      // As `for await` does, for a list of promises.
      const item = isThenable(value) ? await value : value
      const bytes = bytesIn(item)
      let at = 0
      do {
        const piece = written(bytes?.subarray(at, at + mostBytes) ?? item, 'items', this.name)
        if (piece.loading) await piece.loading
        const size = piece.runs.reduce((sum, run) => sum + run.bytes.length + RUN_BYTES, piece.json.length + 1)
        while (!this.#isOver && batch.size > 0 && batch.bytes + size > mostBytes) await this.#sendOrWait()
        batch.add(piece, size)
        at += mostBytes
      } while (bytes && at < bytes.length && !this.#isOver)
      if (batch.isTurnOver) await turnOf(this.#clock)
    }
    while (!this.#isOver && !this.#flush(true)) await credit.changed.wait()
    this.#isOver = true
  }

  #sendOrWait(): Promise<void> | undefined {
    return this.#flush() ? undefined : this.#target!.credit.changed.wait()
  }

  /** Tells whether it has sent a feed. */
  #flush(isLast = false): boolean {
    const size = this.#batch.bytes + FRAME_BYTES
    if (this.#isOver || (this.#batch.size === 0 && !isLast) || !this.#target?.credit.fits(size)) return false
    const pieces = this.#batch.take()
    const runs: ByteRun[] = []
    pieces.forEach((piece, index) => {
      for (const { path, bytes } of piece.runs) runs.push({ path: ['items', index, ...path.slice(2)], bytes })
    })
    const items = { json: `[${pieces.map(({ json }) => json).join(',')}]`, runs }
    this.#target.credit.spend(size)
    this.#target.send(messageOf({ feed: this.#target.id, end: isLast || undefined }, { items }), isLast)
    return true
  }
}
