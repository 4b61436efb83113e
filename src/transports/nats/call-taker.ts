import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import type { Msg } from '@nats-io/transport-node'
import { log } from '../../base/log.js'
import { within } from '../../base/promises.js'
import type { Call } from '../../commands/call/call.js'
import { checkRequest } from '../../commands/call/request.js'
import { seal } from '../../commands/outcome/envelope.js'
import type { Output } from '../../commands/outcome/output.js'
import { encode } from '../../messages/codec.js'
import { refusalIn } from '../../messages/duplex.js'
import type { Admission } from '../../server/admission.js'
import { OUT_OF_TIME, SHUTTING_DOWN } from '../../server/supervise.js'
import type { Broker } from './broker.js'
import { type Job, type JobHost, LinkedJob } from './job.js'
import { isFrame } from './link.js'
import { LegacyJob } from './release-0.1.0/job.js'
import { type CallMessage, HEARTBEAT_MS, jsonOf, type PresenceMessage, RUNNING, splitReply } from './wire.js'

/** Heartbeats without word from a gateway, after which its calls count as abandoned. */
const MOST_MISSED_HEARTBEATS = 12
const BYTES_AN_ID = 20
const POLL_MS = 10
/** A heartbeat that comes this long after the last shows that the worker was blocked. */
const STALL_MS = HEARTBEAT_MS * 1.5
/** How long gateways get to say which of a blocked worker's calls they have given up. */
const OBJECTION_MS = 100

/** The calls of one gateway, by id. */
interface Client {
  readonly jobs: Map<string, Job>
  missedHeartbeats: number
}

/** Takes calls, begins them in turn, and tells each gateway which of its calls are still here. */
export class CallTaker {
  readonly #broker: Broker
  readonly #service: Admission
  readonly #host: JobHost
  readonly #clients = new Map<string, Client>()
  readonly #timer = setInterval(() => this.#onHeartbeat(), HEARTBEAT_MS)
  readonly #stopListening: (() => Promise<void>)[]
  #waiting: Call[] = []
  #isBeginning = false
  #lastHeartbeatAt = performance.now()
  #wasBlocked = false
  #isLeaving = false

  constructor(broker: Broker, service: Admission) {
    this.#broker = broker
    this.#service = service
    this.#host = { broker, limits: service.limits, begin: (call) => this.#begin(call), done: (job) => this.#done(job) }
    const links = `${broker.inbox}.link.`
    broker.listen(`${links}>`, ({ subject, data }) => {
      const job = this.#jobOf(subject.slice(links.length))
      if (job instanceof LinkedJob && isFrame(data)) job.link.receive(data)
    })
    const onCall = (message: Msg): void => this.#onCall(message)
    broker.listen(`${broker.subject}.control`, (message) => this.#onControl(message))
    this.#stopListening = [
      broker.listen(`${broker.subject}.call`, onCall, { group: 'workers' }),
      broker.listen(`${broker.inbox}.call`, onCall),
    ]
    this.#announce()
  }

  #announce(): void {
    const presence: PresenceMessage = { worker: this.#broker.inbox, ...(this.#isLeaving ? { leaving: true } : {}) }
    this.#broker.publish(`${this.#broker.subject}.workers`, JSON.stringify(presence))
  }

  #onCall(message: Msg): void {
    const { reply } = message
    if (!reply) return
    const call = Object(jsonOf(message)) as CallMessage
    const why = call.flow ? undefined : checkRequest(Object(call.request))
    if (why) return this.#broker.publish(reply, encode(seal(why)))

    const [inbox, id] = splitReply(reply)
    const client = this.#clients.get(inbox) ?? { jobs: new Map(), missedHeartbeats: 0 }
    const job = new (call.flow || call.request!.relay ? LinkedJob : LegacyJob)(this.#host, reply, call)
    this.#clients.set(inbox, client)
    client.missedHeartbeats = 0
    client.jobs.set(id, job)
    job.start(call)
  }

  #jobOf(reply: string): Job | undefined {
    const [inbox, id] = splitReply(reply)
    return this.#clients.get(inbox)?.jobs.get(id)
  }

  #done(job: Job): void {
    const [inbox, id] = splitReply(job.reply)
    if (this.#jobOf(job.reply) === job) this.#clients.get(inbox)!.jobs.delete(id)
    this.#sendHeartbeatIfLate()
  }

  #begin(call: Call): void {
    this.#waiting.push(call)
    if (!this.#isBeginning) void this.#beginWaiting()
  }

  /** One call begins in each turn of the event loop, so that heartbeats leave and cancels are read between them. */
  async #beginWaiting(): Promise<void> {
    this.#isBeginning = true
    while (this.#waiting.length > 0) {
      const calls = this.#waiting
      this.#waiting = []
      for (const call of calls) {
        await nextTurn()
        this.#sendHeartbeatIfLate()
        if (this.#wasBlocked) await this.#hearObjections()
        this.#service.dispatch(call)
      }
    }
    this.#isBeginning = false
  }

  /** A gateway answers a heartbeat by abandoning each call in it whose caller has been told that it failed. */
  async #hearObjections(): Promise<void> {
    this.#wasBlocked = false
    await this.#broker.catchUp()
    this.#reportCalls()
    await sleep(OBJECTION_MS)
    await this.#broker.catchUp()
  }

  #onControl(message: Msg): void {
    const { alive, rollCall, call, cancel, abandon, why, read } = Object(jsonOf(message))
    if (rollCall) return this.#announce()
    const [inbox, id] = splitReply(String(call))
    const client = this.#clients.get(alive ?? inbox)
    if (client) client.missedHeartbeats = 0
    const job = client?.jobs.get(id)
    if (job instanceof LegacyJob && typeof read === 'number') job.wasRead(read)
    if (cancel || abandon) job?.release(cancel === true, refusalIn(why))
  }

  /** The heartbeat's timer cannot fire while many calls block, one after another, in one turn of the event loop. */
  #sendHeartbeatIfLate(): void {
    if (performance.now() - this.#lastHeartbeatAt > STALL_MS) this.#onHeartbeat()
  }

  #onHeartbeat(): void {
    const now = performance.now()
    if (now - this.#lastHeartbeatAt > STALL_MS) this.#wasBlocked = true
    this.#lastHeartbeatAt = now
    this.#announce()
    for (const [inbox, client] of this.#clients) {
      if (client.jobs.size === 0) this.#clients.delete(inbox)
      else if (++client.missedHeartbeats === MOST_MISSED_HEARTBEATS) {
        log('warn', 'a gateway stopped answering, so its calls are cancelled', { calls: client.jobs.size })
        for (const job of client.jobs.values()) job.release(false)
      }
    }
    for (const job of this.#jobs()) if (job instanceof LinkedJob) job.onHeartbeat()
    this.#reportCalls()
  }

  #reportCalls(): void {
    const broker = this.#broker
    for (const [inbox, client] of this.#clients) {
      const ids = [...client.jobs.keys()]
      const step = Math.max(1, Math.floor(broker.maxPayload / BYTES_AN_ID))
      for (let from = 0; from < ids.length; from += step) {
        broker.publish(`${inbox}.${RUNNING}`, JSON.stringify(ids.slice(from, from + step)))
      }
    }
  }

  #jobs(): Job[] {
    return [...this.#clients.values()].flatMap(({ jobs }) => [...jobs.values()])
  }

  stopAll(why: Output): void {
    for (const job of this.#jobs()) job.stop(why)
  }

  /** Leaves the group, takes the calls that were already on their way, and finishes all but subscriptions. */
  async drain(): Promise<void> {
    let givenUp = false
    const finished = async (): Promise<void> => {
      this.#isLeaving = true
      this.#announce()
      this.#service.endSubscriptions(SHUTTING_DOWN)
      await Promise.all(this.#stopListening.map((stop) => stop()))
      while (!givenUp && this.#jobs().length > 0) await sleep(POLL_MS)
    }
    if (!(await within(this.#service.limits.shutdownTimeoutMs, finished()))) this.stopAll(OUT_OF_TIME)
    givenUp = true
    clearInterval(this.#timer)
  }
}
