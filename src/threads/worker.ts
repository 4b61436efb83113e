// A worker thread's side: it runs the calls that the pool's relay brings.
import { workerData } from 'node:worker_threads'
import { log, stackOf } from '../base/log.js'
import type { Call } from '../commands/call/call.js'
import type { Peer } from '../commands/call/request.js'
import { cleanedUp } from '../commands/call/stopping.js'
import { type CommandOutput, seal } from '../commands/outcome/envelope.js'
import type { Runner } from '../commands/services/runner.js'
import { Tracing } from '../commands/services/tracing.js'
import type { Request } from '../messages/decode.js'
import { Duplex, refusalIn } from '../messages/duplex.js'
import { mustArrive } from '../messages/outbox.js'
import {
  type FromThread,
  type LogRequest,
  MOST_UNREAD,
  post,
  type ThreadData,
  type ToThread,
  unpack,
} from './messages.js'
import { remoteLog } from './topic-logs.js'

/** With so many interim messages unread, those of a command that does not await them are dropped. */
const DROP_AT = 10_000

class PoolWorker {
  readonly #port = (workerData as ThreadData).port
  readonly #unread = (workerData as ThreadData).unread
  readonly #runner: Runner
  readonly #service: Tracing
  readonly #asked = new Map<number, { resolve(value: unknown): void; reject(why: unknown): void }>()
  #asks = 0
  #duplex: Duplex | undefined
  #room: Promise<void> | undefined

  constructor(runner: Runner) {
    this.#runner = runner
    this.#service = new Tracing(runner)
    for (const topic of runner.topics) topic.log = remoteLog(topic.name, (request) => this.#ask(request))
    this.#port.on('message', (packed) => this.#receive(unpack(packed)))
  }

  say(message: FromThread, call?: Call): void {
    post(this.#port, message, call?.inProcess)
  }

  /** A stack without the secrets of the latest call, which most likely caused it. */
  stackOf(error: unknown): string {
    return this.#duplex?.call.redactedStackOf(error) ?? stackOf(error)
  }

  #ask(request: LogRequest): Promise<unknown> {
    const asks = ++this.#asks
    this.say({ asks, log: request })
    return new Promise((resolve, reject) => this.#asked.set(asks, { resolve, reject }))
  }

  #receive(message: ToThread): void {
    if ('request' in message) this.#run(message.request, message.peer)
    else if ('control' in message) this.#duplex?.receive(message.control)
    else if ('answers' in message) {
      const { answers, value, failure } = message
      if (failure) this.#asked.get(answers)!.reject(refusalIn(failure))
      else this.#asked.get(answers)!.resolve(value)
      this.#asked.delete(answers)
    } else void this.#close()
  }

  #run(request: Request, peer: Peer): void {
    const duplex: Duplex = new Duplex(request, peer, {
      send: (envelope) => this.#sendInterim(duplex.call, envelope),
      limits: { ...this.#runner.limits, ...request.relay?.limits },
    })
    const { call } = duplex
    this.#duplex = duplex
    call.startClock()
    this.#service.dispatch(call)
    call.onEnd((envelope) => void this.#finish(call, envelope))
  }

  #sendInterim(call: Call, envelope: CommandOutput): Promise<void> | undefined {
    if (mustArrive(envelope) || Atomics.load(this.#unread, 0) < DROP_AT) {
      try {
        this.say({ envelope }, call)
        Atomics.add(this.#unread, 0, 1)
      } catch (error) {
        call.stop(call.outputOfFailure(error))
      }
    }
    if (Atomics.load(this.#unread, 0) >= MOST_UNREAD) this.#room ??= this.#untilRead()
    return this.#room
  }

  async #untilRead(): Promise<void> {
    for (let unread = MOST_UNREAD; unread >= MOST_UNREAD; unread = Atomics.load(this.#unread, 0)) {
      await Atomics.waitAsync(this.#unread, 0, unread).value
    }
    this.#room = undefined
  }

  async #finish(call: Call, envelope: CommandOutput): Promise<void> {
    const idle = !call.stoppedBy
    try {
      this.say({ envelope, ran: call.ran, idle }, call)
    } catch (error) {
      // In process, a result may be something that cannot be cloned.
      this.say({ envelope: seal(call.outputOfFailure(error)), idle })
    }
    if (idle) return
    await call.work
    await cleanedUp()
    this.say({ idle: true })
  }

  async #close(): Promise<void> {
    try {
      await this.#runner.close()
    } catch (error) {
      log('error', 'onClose failed', { stack: stackOf(error), thread: true })
    }
    process.exit()
  }
}

export async function servePool(runner: Runner): Promise<void> {
  const worker = new PoolWorker(runner)
  process.on('unhandledRejection', (error) => log('error', 'unhandled rejection', { stack: worker.stackOf(error) }))
  process.on('uncaughtExceptionMonitor', (error) => {
    const isHandled = process.listenerCount('uncaughtException') > 0 || process.hasUncaughtExceptionCaptureCallback()
    if (!isHandled) worker.say({ failed: worker.stackOf(error) })
  })
  try {
    await runner.open()
    worker.say({ ready: true })
  } catch (error) {
    worker.say({ failed: stackOf(error) })
  }
}
