import { log } from '../base/log.js'
import type { Context, Transport } from './command.js'
import { type CommandOutput, seal } from './envelope.js'
import { isOutput, output } from './output.js'

/** What a context needs of its call. */
export interface ContextSource {
  readonly transport: Transport
  readonly caller: unknown
  readonly signal: AbortSignal
  sendInterim(envelope: CommandOutput): Promise<void> | undefined
}

const LONGEST_TURN_MS = 4

/** The `context` of `run`. Its parts are getters, since most calls use none and a signal is costly to make. */
export class CallContext implements Context {
  readonly #call: ContextSource
  #yieldedAt = 0

  constructor(call: ContextSource) {
    this.#call = call
  }

  get signal(): AbortSignal {
    return this.#call.signal
  }

  get transport(): Transport {
    return this.#call.transport
  }

  get caller(): unknown {
    return this.#call.caller
  }

  get emit(): Context['emit'] {
    return (said) => this.#send({ ...seal(isOutput(said) ? said : output.info(said)), interim: true })
  }

  get progress(): Context['progress'] {
    return (done, total, message) => {
      if (!Number.isFinite(done)) {
        log('warn', 'progress was not sent, since "done" is not a finite number')
        return Promise.resolve()
      }
      const progress = total !== undefined && Number.isFinite(total) ? { done, total } : { done }
      return this.#send({ ...seal(output.info(message)), interim: true, progress })
    }
  }

  #send(envelope: CommandOutput): Promise<void> {
    const waiting = this.#call.sendInterim(envelope)
    if (waiting) return waiting
    // A loop that awaits nothing else would never let a cancel be read or a timer fire.
    const now = Date.now()
    if (Math.abs(now - this.#yieldedAt) < LONGEST_TURN_MS) return Promise.resolve()
    this.#yieldedAt = now
    return new Promise((resolve) => setImmediate(resolve))
  }
}
