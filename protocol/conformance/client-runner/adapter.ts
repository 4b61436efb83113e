import type { ChildProcess } from 'node:child_process'
import { createInterface } from 'node:readline'
import spawn from 'cross-spawn'
import { asciiJson } from '../../../src/base/log.js'
import { shorten } from '../../../src/base/wording.js'

const KEPT_STDERR = 1000

/** One of the client's callbacks has been called, and waits for its reply. */
export interface Callback {
  readonly callback: 'token' | 'state' | 'ready' | 'item' | 'interim' | 'ask' | 'source'
  readonly number?: number
  readonly name?: string
  readonly value?: unknown
  readonly cursor?: string | null
}

export interface Outcome {
  readonly outcome: string
  readonly value?: unknown
  readonly envelope?: { readonly reason?: string | null } | null
  readonly message?: string
}

export interface OrderListener {
  onCallback(callback: Callback): void
  onOutcome(outcome: Outcome): void
}

/** The program that drives the client under test, as clients.md describes it. */
export class Adapter {
  /** Why it can take no more orders. */
  failure: Error | undefined
  readonly #process: ChildProcess
  readonly #listeners = new Map<unknown, OrderListener>()
  #lastId = 0
  #stderr = ''

  constructor([program = '', ...args]: readonly string[]) {
    const child = spawn(program, args, { windowsHide: true })
    this.#process = child
    child.stdin!.on('error', () => {})
    child.stderr!.on('data', (text) => {
      this.#stderr = (this.#stderr + text).slice(-KEPT_STDERR)
    })
    child.on('error', (error) => this.#fail(`could not be started: ${error.message}`))
    child.on('close', (status, signal) => this.#fail(`has ended with ${signal ?? status}: ${this.#stderr.trim()}`))
    createInterface({ input: child.stdout! }).on('line', (line) => this.#read(line))
  }

  #fail(what: string): void {
    this.failure ??= new Error(`the adapter ${what}`)
  }

  #read(line: string): void {
    let message: Partial<Callback & Outcome> & { readonly id?: unknown }
    try {
      message = Object(JSON.parse(line.replace(/^\ufeff/, '')))
    } catch {
      return line.trim() === '' ? undefined : this.#fail(`wrote a line that is not JSON: ${shorten(line, 200)}`)
    }
    const listener = this.#listeners.get(message.id)
    if (message.callback) listener?.onCallback(message as Callback)
    else if (message.outcome) listener?.onOutcome(message as Outcome)
    else this.#fail(`wrote a line with no "callback" or "outcome": ${shorten(line, 200)}`)
  }

  send(message: object): void {
    this.#process.stdin!.write(`${asciiJson(JSON.stringify(message))}\n`)
  }

  /** Gives the order's id. */
  order(order: object, listener: OrderListener): number {
    this.#listeners.set(++this.#lastId, listener)
    this.send({ id: this.#lastId, ...order })
    return this.#lastId
  }

  /** What comes late from an earlier case is ignored. */
  forgetOrders(): void {
    this.#listeners.clear()
  }

  end(): void {
    this.#fail('was ended')
    // Closing the pipes also reaches an adapter that stands behind a wrapper such as npx.
    for (const pipe of this.#process.stdio) pipe?.destroy()
    this.#process.kill('SIGKILL')
  }
}
