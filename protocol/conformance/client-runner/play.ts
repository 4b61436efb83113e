import { setTimeout as pause } from 'node:timers/promises'
import { isRecord } from '../../../src/base/json-text.js'
import { shorten } from '../../../src/base/wording.js'
import { mismatch } from '../runner/expectation.js'
import type { Adapter } from './adapter.js'
import { type Behaviour, Order } from './order.js'
import { CaseServer, type ServerSettings, type Transport } from './server.js'

const POLL_MS = 2
/** Nothing has happened for so long, so nothing more will. */
const SETTLE_MS = 300

/** One step of a case, as clients.md describes it. */
interface Step extends Behaviour {
  readonly do?: 'connect' | 'ready' | 'call' | 'result' | 'stream' | 'close'
  readonly command?: string
  readonly args?: unknown
  readonly options?: Readonly<Record<string, unknown>>
  readonly interims?: boolean
  readonly as?: string
  readonly times?: number
  readonly expect?: unknown
  readonly await?: string
  readonly cancel?: string
  readonly release?: string
  readonly until?: unknown
  readonly settled?: unknown
  readonly pauseMs?: number
  readonly server?: 'open the gate' | 'publish' | 'cut' | 'silence' | 'block' | 'unblock'
  readonly count?: number
  readonly afterBytes?: number
}

export interface ClientCase {
  readonly title: string
  /** Default: every transport. */
  readonly on?: readonly Transport[]
  readonly server?: ServerSettings
  readonly steps: readonly Step[]
}

/** Writes out the values that a case abbreviates. */
function expanded(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(expanded)
  if (!isRecord(value)) return value
  const { $count, $text, $bytes } = value as Record<string, number | undefined>
  if ($count !== undefined) return Array.from({ length: $count }, (_, index) => index + 1)
  if ($text !== undefined) return 'é€😀 text\n'.repeat($text / 10)
  if ($bytes !== undefined) {
    return { $base64: Buffer.from(Uint8Array.from({ length: $bytes }, (_, at) => at % 251)).toString('base64') }
  }
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, expanded(each)]))
}

/** Plays one case on one transport. It throws what is wrong. */
export class Play {
  readonly #adapter: Adapter
  readonly #server: CaseServer
  readonly #deadline: number
  readonly #orders: Order[] = []
  readonly #named = new Map<string, { readonly orders: readonly Order[]; readonly expect: unknown }>()

  static async run(adapter: Adapter, given: ClientCase, transport: Transport, timeoutMs: number): Promise<void> {
    const { server: settings = {}, steps } = expanded(given) as ClientCase
    const server = new CaseServer(settings)
    try {
      await server.start(transport)
      await new Play(adapter, server, timeoutMs).#play(steps)
    } finally {
      server.close()
      adapter.forgetOrders()
    }
  }

  private constructor(adapter: Adapter, server: CaseServer, timeoutMs: number) {
    this.#adapter = adapter
    this.#server = server
    this.#deadline = performance.now() + timeoutMs
  }

  async #play(steps: readonly Step[]): Promise<void> {
    const connecting: Step[] = steps[0]?.do === 'connect' ? [] : [{ do: 'connect' }]
    for (const [index, step] of [...connecting, ...steps].entries()) {
      await this.#take(step).catch((error) => {
        const number = index + 1 - connecting.length
        throw new Error(`${number === 0 ? 'connecting' : `step ${number}`}: ${error.message}`)
      })
    }
    for (const order of this.#orders) order.abandon()
    this.#server.app.openGate()
    this.#server.relay.cut()
    await this.#order({ do: 'close' })
    await this.#until(() => this.#orders.some(({ facts }) => !facts.outcome) && 'a call should end with its client')
  }

  async #take(step: Step): Promise<void> {
    const named = (name: string) => this.#named.get(name)!
    if (step.do) await this.#order(step)
    else if (step.await) await this.#awaitEnds(named(step.await).orders, named(step.await).expect)
    else if (step.cancel) for (const { id } of named(step.cancel).orders) this.#adapter.send({ cancel: id })
    else if (step.release) for (const order of named(step.release).orders) order.release()
    else if (step.until) await this.#until(() => this.#mismatch(step.until))
    else if (step.settled) await this.#settle(step.settled)
    else if (step.pauseMs) await pause(step.pauseMs)
    else if (step.server === 'open the gate') this.#server.app.openGate()
    else if (step.server === 'publish') await this.#server.app.publish(step.count ?? 1)
    else if (step.server === 'cut') this.#server.relay.cut(step.afterBytes)
    else if (step.server) this.#server.relay[step.server]()
    else throw new Error(`the runner does not know the step ${JSON.stringify(step)}`)
  }

  async #order(step: Step): Promise<void> {
    const { command, args, interims, asks, source, tokens, times = 1 } = step
    const options = { ...step.options }
    if (options.after === '$cursor') options.after = this.#orders.findLast(({ facts }) => facts.cursor)?.facts.cursor
    const order =
      step.do === 'connect'
        ? { do: step.do, address: this.#server.address, options, tokenFunction: tokens && true }
        : { do: step.do, command, args, options, interims, asks: asks && Object.keys(asks), source: source?.argument }
    const orders = Array.from({ length: times }, () => new Order(this.#adapter, order, step))
    const expect = step.expect ?? (command === undefined ? { outcome: 'value' } : {})
    this.#orders.push(...orders)
    this.#named.set(step.as ?? step.do!, { orders, expect })
    if (!step.as) await this.#awaitEnds(orders, expect)
  }

  async #awaitEnds(orders: readonly Order[], expected: unknown): Promise<void> {
    await this.#until(() => orders.some(({ facts }) => !facts.outcome) && 'the order should have an outcome')
    for (const { facts } of orders) {
      const found = mismatch(facts, expected, 'order')
      const said = facts.message ?? Object(facts.envelope).message
      if (found) throw new Error(said === undefined ? found : `${found} (${shorten(String(said), 300)})`)
    }
  }

  #mismatch(expected: unknown): string | undefined {
    const server = this.#server.facts
    const orders = Object.fromEntries([...this.#named].map(([name, { orders }]) => [name, orders[0]!.facts]))
    return mismatch({ server, ...orders, isPidRight: orders.ready?.value === server.pid }, expected, 'facts')
  }

  /** `wrong` says what is still amiss. */
  async #until(wrong: () => string | false | undefined): Promise<void> {
    for (let found = wrong(); found; found = wrong()) {
      if (this.#adapter.failure) throw this.#adapter.failure
      if (performance.now() > this.#deadline) throw new Error(`the time ran out while ${found}`)
      await pause(POLL_MS)
    }
  }

  /** Checks that the facts stay as expected until nothing more happens. */
  async #settle(expected: unknown): Promise<void> {
    const progress = (): string => JSON.stringify([this.#server.facts, this.#orders.map((order) => order.progress)])
    for (let before: string | undefined; before !== progress(); await pause(SETTLE_MS)) {
      before = progress()
      const found = this.#mismatch(expected)
      if (found) throw new Error(found)
      if (performance.now() > this.#deadline) throw new Error('the time ran out while the client should come to rest')
    }
  }
}
