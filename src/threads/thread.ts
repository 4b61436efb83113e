import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads'
import { log, stackOf } from '../base/log.js'
import { onlyOnce } from '../base/promises.js'
import type { Call } from '../commands/call/call.js'
import { CLEAN_UP_MS } from '../commands/call/stopping.js'
import { seal } from '../commands/outcome/envelope.js'
import { internalError } from '../commands/outcome/output.js'
import type { LoggedTopic } from '../commands/streaming/topic.js'
import { Relay } from '../messages/relay.js'
import { bootstrapOf } from './bootstrap.js'
import {
  type CallUpdate,
  type FromThread,
  MOST_UNREAD,
  post,
  type ThreadData,
  type ToThread,
  unpack,
} from './messages.js'
import { Pool, type PoolThread, type ThreadHost } from './pool.js'
import { LogKeeper } from './topic-logs.js'

/** A thread that does not answer a cancel this soon is in a busy loop. */
const ANSWER_MS = 100

export interface App {
  readonly module: string | URL | undefined
  readonly registry: string
  readonly topics: readonly LoggedTopic[]
}

/** The main thread's side of one worker thread, which runs one call at a time. */
export class Thread implements PoolThread {
  isReady = false
  readonly #host: ThreadHost
  readonly #worker: Worker
  readonly #port: MessagePort
  readonly #unread = new Int32Array(new SharedArrayBuffer(4))
  readonly #unprinted = new Int32Array(new SharedArrayBuffer(4))
  readonly #logs: LogKeeper
  #current: { readonly call: Call; readonly relay: Relay } | undefined
  #calls = 0
  /** Interim messages that have come, and that the thread has not been told of since the caller is behind. */
  #unacknowledged = 0
  #isCallerBehind = false
  #ending: NodeJS.Timeout | undefined
  #isTerminated = false
  #hasExited = false
  #isClosing = false
  #failure: string | undefined

  constructor(app: App, host: ThreadHost) {
    this.#host = host
    this.#logs = new LogKeeper(app.topics)
    const { port1, port2: port } = new MessageChannel()
    const workerData: ThreadData = { port, unread: this.#unread, unprinted: this.#unprinted }
    const argv = process.argv.slice(2)
    this.#worker = new Worker(bootstrapOf(app), { eval: true, workerData, transferList: [port], argv })
    this.#port = port1.on('message', (packed) => this.#receive(unpack(packed)))
    // The worker alone decides whether the process stays alive.
    this.#port.unref()
    this.#worker.on('error', (error) => {
      // The thread's own report has no secrets, so it replaces this one.
      this.#failure ??= stackOf(error)
    })
    this.#worker.on('exit', (status) => this.#onExit(status))
  }

  /** Whether its call waits for its caller or for events. */
  get isParked(): boolean {
    return this.#current !== undefined && !this.#current.call.ended && this.#current.relay.isParked
  }

  get isBusy(): boolean {
    return !this.#current?.relay.waitsForCaller && !this.#logs.isAwaited && this.#unacknowledged < MOST_UNREAD
  }

  run(call: Call): void {
    const send = (message: ToThread): void => post(this.#port, message, call.inProcess)
    const relay = new Relay(call, ++this.#calls, {
      send: (control) => {
        if (this.#current?.call !== call) return
        if ('cancel' in control) this.#endWithin(ANSWER_MS)
        try {
          send({ control })
        } catch (error) {
          call.stop(call.outputOfFailure(error))
        }
      },
      setPaused: (isBehind) => {
        if (this.#current?.call === call) this.#setCallerBehind(isBehind)
      },
      onChange: () => this.#host.onChange(),
    })
    this.#current = { call, relay }
    this.#worker.ref()
    // A key is freed where its call has not run, so a call that is stopped midway counts as having run.
    call.ran = true
    try {
      send({ request: relay.request(), peer: call.peer })
    } catch (error) {
      // In process, an argument or the caller may be something that cannot be cloned.
      this.#current = undefined
      call.ran = false
      call.end(seal(call.outputOfFailure(error)))
      this.#becomeIdle()
    }
  }

  #receive(message: FromThread): void {
    if ('ready' in message) {
      this.isReady = true
      this.#becomeIdle()
    } else if ('failed' in message) {
      this.#failure = message.failed
      // After an exception it ends by itself, and runs its exit listeners.
      if (!this.isReady) this.#terminate()
    } else if ('print' in message) {
      process[message.to].write(message.print, message.encoding)
      Atomics.sub(this.#unprinted, 0, message.cost)
      Atomics.notify(this.#unprinted, 0)
    } else if ('asks' in message) {
      void this.#logs.answer(message.log).then((answer) => post(this.#port, { answers: message.asks, ...answer }))
    } else if (!this.#isTerminated) this.#pass(message)
  }

  #pass({ envelope, ran = true, idle }: CallUpdate): void {
    const { call, relay } = this.#current!
    if (envelope?.interim) {
      this.#unacknowledged++
      relay.receive(envelope)
      return this.#setCallerBehind(this.#isCallerBehind && !call.ended)
    }
    if (envelope && !call.ended) call.ran = ran
    // The thread is free first, since the caller may at once make its next call.
    if (idle) this.#becomeIdle()
    else this.#endWithin(CLEAN_UP_MS)
    if (envelope) relay.receive(envelope)
  }

  #setCallerBehind(isBehind: boolean): void {
    this.#isCallerBehind = isBehind
    if (isBehind || this.#unacknowledged === 0) return
    Atomics.sub(this.#unread, 0, this.#unacknowledged)
    Atomics.notify(this.#unread, 0)
    this.#unacknowledged = 0
  }

  #becomeIdle(): void {
    clearTimeout(this.#ending)
    this.#ending = undefined
    this.#current = undefined
    this.#setCallerBehind(false)
    this.#logs.stopFollowing()
    if (this.#hasExited) return
    if (this.#isClosing) return post(this.#port, { close: true })
    this.#worker.unref()
    this.#host.onIdle(this)
  }

  #endWithin(ms: number): void {
    clearTimeout(this.#ending)
    this.#setCallerBehind(false)
    // Where the main thread has been busy itself, an answer that has come is read first.
    const ending = setTimeout(() => setImmediate(() => this.#ending === ending && this.#terminate()), ms)
    this.#ending = ending
  }

  #terminate(): void {
    this.#isTerminated = true
    void this.#worker.terminate()
  }

  #onExit(status: number): void {
    // Its last messages may not have been delivered yet.
    this.#hasExited = true
    for (let last = receiveMessageOnPort(this.#port); last; last = receiveMessageOnPort(this.#port)) {
      this.#receive(unpack(last.message))
    }
    this.#port.close()
    clearTimeout(this.#ending)
    this.#logs.stopFollowing()
    const cause = this.#failure ?? `The thread exited with status ${status}.`
    const current = this.#current
    this.#current = undefined
    this.#host.onGone(this, this.isReady ? undefined : cause)
    if (current && !current.call.ended && !current.relay.isAnswered) {
      current.relay.receive(seal(internalError(cause, { command: current.call.command, thread: true })))
    } else if (this.isReady && this.#failure) log('error', 'a thread failed outside any call', { stack: cause })
  }

  readonly close = onlyOnce((): Promise<void> => {
    this.#isClosing = true
    this.#worker.ref()
    if (this.isReady && !this.#current) post(this.#port, { close: true })
    return new Promise((resolve) => this.#worker.once('exit', () => resolve()))
  })
}

export const poolOf = (app: App): Pool => new Pool((host) => new Thread(app, host))
