import type { Msg } from '@nats-io/transport-node'
import { DEFAULT_LIMITS, type Limits, withLimits } from '../../base/limits.js'
import { stackOf } from '../../base/log.js'
import { foldCommand, NameIndex } from '../../base/names.js'
import type { Call } from '../../commands/call.js'
import { CANCELLED } from '../../commands/call.js'
import type { Catalog } from '../../commands/catalog.js'
import { type CommandOutput, seal } from '../../commands/envelope.js'
import { callerAsData } from '../../commands/idempotency/identity.js'
import { internalError } from '../../commands/internal-error.js'
import { type Output, refusal } from '../../commands/output.js'
import { DESCRIBE, type Servable, Service } from '../../commands/service.js'
import type { Broker } from './broker.js'
import { Roster } from './roster.js'
import {
  BEAT_MS,
  type ControlMessage,
  encodeCall,
  foundNobody,
  isEnvelope,
  jsonOf,
  type RefusalMessage,
  RUNNING,
  splitReply,
} from './wire.js'

/** Beats without word of a call, after which its worker counts as dead: three and a half to four seconds. */
const MOST_SILENT_BEATS = 8
const BEATS_BETWEEN_CATALOGS = 20
/** A worker hears how much has been read in steps of this size, which is well under what it may have unread. */
const READ_STEP = 64 * 1024

const NO_BROKER = refusal('unavailable', 'The broker cannot be reached. The call has not run.')
const NO_WORKER = refusal('unavailable', 'No worker is taking calls. The call has not run.')
const NO_ANSWER = refusal('unavailable', 'No worker is answering.')
const WORKER_LOST = refusal('unavailable', 'The worker stopped answering. The call may or may not have run.')

interface Forwarded {
  readonly call: Call
  /** Where its replies come. */
  readonly subject: string
  /** The inboxes of the workers that did not take it. */
  readonly tried: string[]
  /** The inbox of the worker that it was sent to; undefined for the queue group. */
  worker: string | undefined
  /** What the caller gets if no other worker takes it. */
  refusal: CommandOutput | undefined
  silentBeats: number
  /** Interim messages that wait for a slow reader. */
  passing: number
  /** Bytes that were read, of which the worker has not heard. */
  unreported: number
}

/** Workers of earlier releases send a bare envelope. No command can give these two refusals. */
const wasNotTaken = ({ reason, message }: CommandOutput): boolean =>
  reason === 'unknown-command' || (reason === 'unavailable' && /^The server is running \d+ calls/.test(String(message)))

/** A service whose calls run on workers. It keeps nothing but the calls under way. */
export class Gateway extends Service implements Servable {
  readonly limits = DEFAULT_LIMITS
  readonly #broker: Broker
  readonly #roster: Roster
  readonly #calls = new Map<string, Forwarded>()
  readonly #beat = setInterval(() => this.#onBeat(), BEAT_MS)
  #beats = 0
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
    const subject = `${this.#broker.inbox}.${id}`
    const forwarded: Forwarded = {
      call,
      subject,
      tried: [],
      worker: this.#roster.first(),
      refusal: undefined,
      silentBeats: 0,
      passing: 0,
      unreported: 0,
    }
    this.#calls.set(id, forwarded)
    call.onEnd(() => {
      this.#calls.delete(id)
      // Unless its caller cancels it, a keyed call runs on, so that a retry at another gateway finds its result.
      if (call.stoppedBy === CANCELLED) this.#tell({ call: subject, cancel: true })
      else if (call.stoppedBy) this.#tell({ call: subject, abandon: true })
    })
    this.#send(forwarded)
  }

  #send({ call, subject, worker }: Forwarded): void {
    const broker = this.#broker
    if (!broker.connected) return call.end(seal(NO_BROKER))
    const { command, args, textual, timeoutMs, idempotencyKey } = call.request
    const { transport, caller } = call.peer
    // The worker times the call too. The gateway's own deadline answers even where the worker is too busy to.
    const waitedMs = timeoutMs === undefined ? undefined : Math.max(0, timeoutMs - call.timeLeftMs)
    let text: string
    try {
      text = encodeCall({
        request: { command, args, textual, timeoutMs, waitedMs, idempotencyKey },
        transport,
        caller: caller === undefined ? undefined : callerAsData(caller),
        stream: call.onInterim !== undefined,
        reroutes: true,
      })
    } catch (error) {
      return call.end(seal(internalError(stackOf(error))))
    }
    if (!broker.fits(text)) return call.end(seal(broker.tooLarge('The call')))
    broker.publish(`${worker ?? broker.subject}.call`, text, subject)
  }

  /** Offers a call that is known not to have run to a worker that has not had it. */
  #reroute(forwarded: Forwarded, from: string | undefined): void {
    if (from !== undefined) forwarded.tried.push(from)
    forwarded.worker = this.#roster.other(forwarded.tried)
    forwarded.silentBeats = 0
    if (forwarded.call.isOver()) return
    if (forwarded.worker === undefined && forwarded.refusal) forwarded.call.end(forwarded.refusal)
    else this.#send(forwarded)
  }

  #receive(message: Msg): void {
    const [, id] = splitReply(message.subject)
    const value = jsonOf(message)
    if (id === RUNNING && Array.isArray(value)) for (const each of value) this.#stillRunning(each)
    const forwarded = this.#calls.get(id)
    if (!forwarded) return
    const { call, worker } = forwarded
    if (foundNobody(message)) {
      if (worker === undefined) return call.end(seal(NO_WORKER))
      this.#roster.forget(worker)
      return this.#reroute(forwarded, worker)
    }
    if (!isEnvelope(value)) return this.#onRefusal(forwarded, Object(value))
    if (value.interim) void this.#passInterim(forwarded, value, message)
    else if (wasNotTaken(value)) this.#onRefusal(forwarded, { refusal: value, ran: false })
    else call.end(value)
  }

  #onRefusal(forwarded: Forwarded, { refusal, worker, ran }: Partial<RefusalMessage>): void {
    if (!isEnvelope(refusal)) return
    if (ran !== false) return forwarded.call.end(refusal)
    // Where one worker lacks the command and another is only full, trying again can help.
    if (forwarded.refusal?.reason !== 'unavailable') forwarded.refusal = refusal
    this.#reroute(forwarded, worker ?? forwarded.worker)
  }

  /** What is said here also makes up for a cancel or a report of reading that the broker has lost. */
  #stillRunning(id: string): void {
    const forwarded = this.#calls.get(id)
    const subject = `${this.#broker.inbox}.${id}`
    if (!forwarded) return this.#tell({ call: subject, abandon: true })
    forwarded.silentBeats = 0
    if (forwarded.call.onInterim && forwarded.passing === 0)
      this.#tell({ call: subject, read: Number.MAX_SAFE_INTEGER })
  }

  async #passInterim(forwarded: Forwarded, envelope: CommandOutput, { subject, data }: Msg): Promise<void> {
    forwarded.silentBeats = 0
    forwarded.passing++
    await forwarded.call.sendInterim(envelope)
    forwarded.passing--
    forwarded.unreported += data.length
    if (forwarded.unreported < READ_STEP) return
    this.#tell({ call: subject, read: forwarded.unreported })
    forwarded.unreported = 0
  }

  #tell(message: ControlMessage): void {
    this.#broker.publish(`${this.#broker.subject}.control`, JSON.stringify(message))
  }

  /** Counts beats and not time, so that a gateway that was itself held up does not blame its workers. */
  #onBeat(): void {
    this.#roster.onBeat()
    if (this.#calls.size > 0) this.#tell({ alive: this.#broker.inbox })
    for (const each of this.#calls.values()) if (++each.silentBeats >= MOST_SILENT_BEATS) each.call.stop(WORKER_LOST)
    if (++this.#beats % BEATS_BETWEEN_CATALOGS === 0 || !this.#catalog) this.#learnCatalog()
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
    clearInterval(this.#beat)
    return this.#broker.close()
  }
}
