import { log } from '../base/log.js'
import type { Call } from './call.js'
import type { Context, Transport } from './command.js'
import { type CommandOutput, type Progress, seal } from './envelope.js'
import { isOutput, type Output, output } from './output.js'

const LONGEST_TURN_MS = 4

/** The `context` of `run`. Its parts are getters, since most calls use none and a signal is costly to make. */
export class CallContext implements Context {
  readonly #call: Call
  #yieldedAt = 0

  constructor(call: Call) {
    this.#call = call
  }

  get signal(): AbortSignal {
    return this.#call.signal
  }

  get transport(): Transport {
    return this.#call.peer.transport
  }

  get caller(): unknown {
    return this.#call.peer.caller
  }

  get emit(): Context['emit'] {
    return (message) => this.#send(isOutput(message) ? message : output.info(message))
  }

  get progress(): Context['progress'] {
    return (done, total, message) => {
      if (!Number.isFinite(done)) {
        log('warn', 'progress was not sent, since "done" is not a finite number')
        return Promise.resolve()
      }
      return this.#send(output.info(message), Number.isFinite(total) ? { done, total: total! } : { done })
    }
  }

  #send(interim: Output, progress?: Progress): Promise<void> {
    const call = this.#call
    const envelope: CommandOutput = { ...seal(interim), interim: true }
    if (progress) envelope.progress = progress
    try {
      if (call.onInterim && !call.ended) envelope.message = call.forCaller(envelope.message)
    } catch (error) {
      const failure = Promise.reject(error)
      // Handling it here keeps a command that does not await the message from ending the process.
      failure.catch(() => log('warn', 'an interim message cannot be written as JSON', { command: call.command }))
      return failure
    }
    return call.sendInterim(envelope) ?? this.#shareTurn()
  }

  /** A loop that awaits nothing else would never let a cancel be read or a timer fire. */
  #shareTurn(): Promise<void> {
    const now = performance.now()
    if (now - this.#yieldedAt < LONGEST_TURN_MS) return Promise.resolve()
    this.#yieldedAt = now
    return new Promise((resolve) => setImmediate(resolve))
  }
}
