import type { Msg } from '@nats-io/transport-node'
import type { Broker } from './broker.js'
import { foundNobody, jsonOf, splitReply, tell } from './wire.js'

/** Heartbeats after which a worker that has not spoken, or a probe that is not answered, counts as stuck. */
const MOST_MISSED_HEARTBEATS = 3
/** Heartbeats without word from any worker, after which the gateway is not healthy. */
const HEARTBEATS_TO_OUTAGE = 6
/** How long the queue group is avoided after it has swallowed a probe, and a silent worker is remembered. */
const WARY_HEARTBEATS = 20

/**
 * What a gateway knows of the workers. The broker goes on giving a frozen worker its share of the queue group for
 * minutes. So the group is probed, and while it swallows probes, calls go straight to workers that are heard from.
 */
export class Roster {
  readonly #broker: Broker
  /** The heartbeat at which each worker last spoke, by its inbox. Workers of earlier releases never do. */
  readonly #heardAt = new Map<string, number>()
  /** The heartbeat at which each worker that has fallen silent was taken out of those. */
  readonly #silentSince = new Map<string, number>()
  /** The heartbeat at which each unanswered probe left. */
  readonly #probes = new Map<string, number>()
  #heartbeat = 0
  #lastProbe = 0
  #anyHeardAt = 0
  #waryUntil = 0

  constructor(broker: Broker) {
    this.#broker = broker
    broker.listen(`${broker.inbox}.probe.*`, (message) => this.#onProbeAnswer(message))
    broker.listen(`${broker.subject}.workers`, (message) => this.#onPresence(message), { dispensable: true })
    tell(broker, { rollCall: true })
    this.#probe()
  }

  get hasWorkers(): boolean {
    return this.#heartbeat - this.#anyHeardAt < HEARTBEATS_TO_OUTAGE
  }

  /** The inbox of the worker for a new call, or undefined to leave the choice to the queue group. */
  first(): string | undefined {
    return this.#heartbeat < this.#waryUntil ? this.other([]) : undefined
  }

  /** The inbox of a worker that is heard from, and is none of these. */
  other(tried: readonly string[]): string | undefined {
    const inboxes = [...this.#heardAt.keys()].filter((inbox) => !tried.includes(inbox))
    return inboxes[Math.floor(Math.random() * inboxes.length)]
  }

  /** The inbox of a worker that has lately fallen silent, and is none of these. It may only be busy. */
  silent(tried: readonly string[]): string | undefined {
    return [...this.#silentSince.keys()].find((inbox) => !tried.includes(inbox))
  }

  forget(inbox: string): void {
    this.#silentSince.delete(inbox)
    this.#heardAt.delete(inbox)
  }

  onHeartbeat(): void {
    const stuckSince = ++this.#heartbeat - MOST_MISSED_HEARTBEATS
    for (const waiting of [this.#heardAt, this.#probes]) {
      for (const [name, heartbeat] of waiting) {
        if (heartbeat > stuckSince) continue
        waiting.delete(name)
        if (waiting === this.#heardAt) this.#silentSince.set(name, this.#heartbeat)
        this.#waryUntil = this.#heartbeat + WARY_HEARTBEATS
      }
    }
    for (const [inbox, heartbeat] of this.#silentSince)
      if (this.#heartbeat - heartbeat >= WARY_HEARTBEATS) this.forget(inbox)
    // The more workers there are, the more probes it takes to meet a frozen one.
    if (this.#broker.connected) for (let count = 0; count <= this.#heardAt.size; count++) this.#probe()
  }

  /** A worker of any release refuses an empty call at once, and its app sees nothing of it. */
  #probe(): void {
    const id = String(++this.#lastProbe)
    this.#probes.set(id, this.#heartbeat)
    this.#broker.publish(`${this.#broker.subject}.call`, '{}', `${this.#broker.inbox}.probe.${id}`)
  }

  #onProbeAnswer(message: Msg): void {
    this.#probes.delete(splitReply(message.subject)[1])
    this.#anyHeardAt = foundNobody(message) ? Number.NEGATIVE_INFINITY : this.#heartbeat
  }

  #onPresence(message: Msg): void {
    const { worker, leaving } = Object(jsonOf(message))
    if (typeof worker !== 'string') return
    if (leaving) return this.forget(worker)
    this.#silentSince.delete(worker)
    this.#heardAt.set(worker, this.#heartbeat)
    this.#anyHeardAt = this.#heartbeat
  }
}
