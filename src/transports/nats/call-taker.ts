import { setTimeout as sleep } from 'node:timers/promises'
import type { Msg, Subscription } from '@nats-io/transport-node'
import { log } from '../../base/log.js'
import { within } from '../../base/promises.js'
import { CANCELLED } from '../../commands/call.js'
import { seal } from '../../commands/envelope.js'
import type { Output } from '../../commands/output.js'
import { checkRequest } from '../../commands/request.js'
import type { Service } from '../../commands/service.js'
import { encode } from '../../messages/encode.js'
import { OUT_OF_TIME } from '../../server/supervise.js'
import type { Broker } from './broker.js'
import { Job } from './job.js'
import { BEAT_MS, type CallMessage, jsonOf, RUNNING, splitReply } from './wire.js'

/** Beats without word from a gateway, after which its calls count as abandoned. */
const MOST_SILENT_BEATS = 12
const BYTES_AN_ID = 20
const POLL_MS = 10

/** The calls of one gateway, by id. */
interface Client {
  readonly jobs: Map<string, Job>
  silentBeats: number
}

/** Takes calls from the queue group, and tells each gateway which of its calls are still running. */
export class CallTaker {
  readonly #broker: Broker
  readonly #service: Service
  readonly #clients = new Map<string, Client>()
  readonly #beat = setInterval(() => this.#onBeat(), BEAT_MS)
  readonly #calls: Subscription

  constructor(broker: Broker, service: Service) {
    this.#broker = broker
    this.#service = service
    const { connection, subject } = broker
    connection.subscribe(`${subject}.control`, {
      callback: (error, message) => void (error || this.#onControl(message)),
    })
    this.#calls = connection.subscribe(`${subject}.call`, {
      queue: 'workers',
      callback: (error, message) => void (error || this.#onCall(message)),
    })
  }

  #onCall(message: Msg): void {
    const { reply } = message
    if (!reply) return
    const call = Object(jsonOf(message)) as CallMessage
    const why = checkRequest(Object(call.request))
    if (why) return this.#broker.publish(reply, encode(seal(why)))

    const [inbox, id] = splitReply(reply)
    const client = this.#clients.get(inbox) ?? { jobs: new Map(), silentBeats: 0 }
    const job = new Job(this.#broker, reply, this.#service.limits.maxPendingBytes, () => client.jobs.delete(id))
    this.#clients.set(inbox, client)
    client.silentBeats = 0
    client.jobs.set(id, job)
    job.start(this.#service, { ...call, transport: String(call.transport ?? 'nats') })
  }

  #onControl(message: Msg): void {
    const { alive, call, cancel, abandon, read } = Object(jsonOf(message))
    const [inbox, id] = splitReply(String(call))
    const client = this.#clients.get(alive ?? inbox)
    if (client) client.silentBeats = 0
    const job = client?.jobs.get(id)
    if (!job) return
    if (typeof read === 'number') job.wasRead(read)
    if (cancel || abandon) job.release()
    if (cancel) job.call?.stop(CANCELLED)
    if (abandon) job.call?.abandon()
  }

  #onBeat(): void {
    const broker = this.#broker
    for (const [inbox, client] of this.#clients) {
      if (client.jobs.size === 0) this.#clients.delete(inbox)
      else if (++client.silentBeats === MOST_SILENT_BEATS) {
        log('warn', 'a gateway stopped answering, so its calls are cancelled', { calls: client.jobs.size })
        for (const job of client.jobs.values()) {
          job.release()
          job.call?.abandon()
        }
      }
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
    for (const job of this.#jobs()) job.call?.stop(why)
  }

  /** Leaves the group, takes the calls that were already on their way, and finishes them all. */
  async drain(): Promise<void> {
    let givenUp = false
    const finished = async (): Promise<void> => {
      if (this.#broker.connected) await this.#calls.drain().catch(() => {})
      else this.#calls.unsubscribe()
      while (!givenUp && this.#jobs().length > 0) await sleep(POLL_MS)
    }
    if (!(await within(this.#service.limits.shutdownTimeoutMs, finished()))) this.stopAll(OUT_OF_TIME)
    givenUp = true
    clearInterval(this.#beat)
  }
}
