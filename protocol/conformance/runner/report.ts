import { asciiJson } from '../../../src/base/log.js'

/** Writes the results of a run as TAP. */
export class Report {
  readonly #write: (text: string) => void
  #passed = 0
  #failed = 0
  skipped = 0

  constructor(count: number, write: (text: string) => void) {
    this.#write = write
    write(`TAP version 14\n1..${count}\n`)
  }

  #lineOf(title: string): string {
    return `ok ${this.#passed + this.#failed + this.skipped + 1} - ${title}`
  }

  add(title: string, failure: string | undefined): void {
    if (failure === undefined) this.#write(`${this.#lineOf(title)}\n`)
    else this.#write(`not ${this.#lineOf(title)}\n  ---\n  message: ${asciiJson(JSON.stringify(failure))}\n  ...\n`)
    if (failure === undefined) this.#passed++
    else this.#failed++
  }

  skip(title: string, why: string): void {
    this.#write(`${this.#lineOf(title)} # SKIP ${why}\n`)
    this.skipped++
  }

  /** Tells whether none has failed. */
  end(): boolean {
    this.#write(`# ${this.#passed} passed, ${this.#failed} failed\n`)
    return this.#failed === 0
  }
}
