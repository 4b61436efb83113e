// A caller is a program in any language. For each line of its stdin, such as {"work":"rows","count":9},
// it does that work, checks the answers, and prints how many ms that took.
import { createInterface } from 'node:readline'
import { interleaved } from './figures.js'
import { ROUND_MS, ROUNDS } from './options.js'
import { type Child, childrenOf, node, peakMib, stop, urlOf } from './processes.js'

/** A client, and the server that it calls. */
export interface Pair {
  readonly name: string
  /** Starts the caller, given the server's address as JSON. */
  readonly caller: (address: string) => Child
  /** Node's arguments for the server, where there is one. */
  readonly server?: readonly string[]
  /** Without this the caller spawns the server, and its address is a command line. */
  readonly scheme?: 'ws' | 'http'
}

const PATIENCE_MS = 60_000

/** A running pair. */
export class Caller {
  readonly #lines: AsyncIterator<string>
  #count = 1

  private constructor(
    readonly name: string,
    readonly child: Child,
    readonly server?: Child,
  ) {
    this.#lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
  }

  static async start({ name, caller, server = [], scheme }: Pair): Promise<Caller> {
    if (!scheme) return new Caller(name, caller(JSON.stringify([process.execPath, ...server])))
    const listening = node(server)
    return new Caller(name, caller(JSON.stringify((await urlOf(listening)).replace('http', scheme))), listening)
  }

  /** The ms that so much of the work takes. */
  async time(work: string, count: number): Promise<number> {
    this.child.stdin.write(`${JSON.stringify({ work, count })}\n`)
    const timer = setTimeout(() => this.stop(), PATIENCE_MS)
    const { done, value } = await this.#lines.next()
    clearTimeout(timer)
    if (done) throw new Error(`${this.name} gave a wrong answer to "${work}", or none`)
    return Number(value)
  }

  /** Doubles the work until it fills half a round. */
  async warmUp(work: string): Promise<void> {
    await this.time(work, 1)
    while ((await this.time(work, this.#count)) < ROUND_MS / 2) this.#count *= 2
  }

  /** How much of the work is done in a second. Entrants differ a hundredfold, so each gets as much as fills a round. */
  async rate(work: string): Promise<number> {
    const perMs = this.#count / (await this.time(work, this.#count))
    this.#count = Math.ceil(perMs * ROUND_MS)
    return perMs * 1000
  }

  /** The peak MiB of the server, if there is one, and of the caller. */
  peaks(): number[] {
    return [...(this.server ? [this.server] : childrenOf(this.child)), this.child].map(peakMib)
  }

  async stop(): Promise<void> {
    for (const { pid } of childrenOf(this.child)) process.kill(pid, 'SIGKILL')
    await stop(this.child)
    if (this.server) await stop(this.server)
  }
}

export async function withCallers<Result>(
  pairs: readonly Pair[],
  use: (callers: Caller[]) => Promise<Result>,
): Promise<Result> {
  const callers = await Promise.all(pairs.map(Caller.start))
  return use(callers).finally(() => Promise.all(callers.map((caller) => caller.stop())))
}

export async function warmRates(callers: readonly Caller[], work: string, rounds = ROUNDS): Promise<number[]> {
  for (const caller of callers) await caller.warmUp(work)
  return interleaved(callers, rounds, (caller) => caller.rate(work))
}
