import type { Msg } from '@nats-io/transport-node'
import { DEFAULT_LIMITS, type Limits, withLimits } from '../../base/limits.js'
import { foldCommand, NameIndex } from '../../base/names.js'
import type { Call } from '../../commands/call/call.js'
import type { Catalog } from '../../commands/definition/catalog.js'
import { type Output, refusal } from '../../commands/outcome/output.js'
import { DESCRIBE, type Servable, Service } from '../../commands/services/service.js'
import type { Broker } from './broker.js'
import { Forwarded, NO_BROKER } from './forwarded.js'
import { Roster } from './roster.js'
import { HEARTBEAT_MS, jsonOf, RUNNING, splitReply, tell } from './wire.js'

const HEARTBEATS_BETWEEN_CATALOGS = 20

const NO_ANSWER = refusal('unavailable', 'No worker is answering.')

/** A service whose calls run on workers. It keeps nothing but the calls under way. */
export class Gateway extends Service implements Servable {
  readonly limits = DEFAULT_LIMITS
  readonly #broker: Broker
  readonly #roster: Roster
  readonly #calls = new Map<string, Forwarded>()
  readonly #timer = setInterval(() => this.#onHeartbeat(), HEARTBEAT_MS)
  #heartbeats = 0
  #lastId = 0
  #catalog: Catalog | undefined
  #names = new NameIndex<string>(foldCommand)

  constructor(broker: Broker) {
    super()
    this.#broker = broker
    broker.listen(`${broker.inbox}.*`, (message) => this.#receive(message))
    this.#roster = new Roster(broker)
    this.#learnCatalog()
  }

  override get outage(): Output | undefined {
    if (!this.#broker.connected) return NO_BROKER
    return this.#roster.hasWorkers ? undefined : NO_ANSWER
  }

  dispatch(call: Call): void {
    if (call.isOver()) return
    const id = String(++this.#lastId)
    const forwarded = new Forwarded(this.#broker, this.#roster, call, id)
    this.#calls.set(id, forwarded)
    call.onEnd(() => this.#calls.delete(id))
    forwarded.offer(this.#roster.first())
  }

  #receive(message: Msg): void {
    const [, id] = splitReply(message.subject)
    if (id !== RUNNING) return this.#calls.get(id)?.receive(message)
    const ids = jsonOf(message)
    if (Array.isArray(ids)) for (const each of ids) this.#stillRunning(each)
  }

  /** What is said here also makes up for a cancel that the broker has lost. */
  #stillRunning(id: string): void {
    const forwarded = this.#calls.get(id)
    if (forwarded) forwarded.stillRunning()
    else tell(this.#broker, { call: `${this.#broker.inbox}.${id}`, abandon: true })
  }

  /** Counts heartbeats and not time, so that a gateway that was itself held up does not blame its workers. */
  #onHeartbeat(): void {
    this.#roster.onHeartbeat()
    if (this.#calls.size > 0) tell(this.#broker, { alive: this.#broker.inbox })
    for (const each of this.#calls.values()) each.onHeartbeat()
    if (++this.#heartbeats % HEARTBEATS_BETWEEN_CATALOGS === 0 || !this.#catalog) this.#learnCatalog()
  }

  /** The catalog that callers ask for always comes from a worker. This copy serves metrics and the query check. */
  #learnCatalog(): void {
    this.start({ command: DESCRIBE }, { transport: 'nats' }, ({ status, message }) => {
      if (status !== 'success' || !Array.isArray(Object(message).commands)) return
      this.#catalog = message as Catalog
      this.#names = new NameIndex(foldCommand)
      for (const { name } of this.#catalog.commands) this.#names.add(name, name)
    })
  }

  limitsWith(changes: Partial<Limits> | undefined): Limits {
    return withLimits(this.limits, changes)
  }

  declaredName(name: string): string | undefined {
    return this.#names.get(name)
  }

  describe(): Catalog | undefined {
    return this.#catalog
  }

  close(): Promise<void> {
    clearInterval(this.#timer)
    return this.#broker.close()
  }
}
