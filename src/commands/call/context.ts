import { kindOf } from '../../arguments/descriptor.js'
import { type FileInfo, fileInfoIn } from '../../base/files.js'
import { log } from '../../base/log.js'
import { isThenable } from '../../base/maybe-async.js'
import { quote } from '../../base/wording.js'
import { turnOf } from '../../flow/clock.js'
import type { Context, Transport } from '../definition/command.js'
import type { Plan } from '../definition/plan.js'
import { type CommandOutput, type Progress, seal } from '../outcome/envelope.js'
import { DeclaredError, isOutput, type Output, output } from '../outcome/output.js'
import { parseCursor } from '../streaming/cursor.js'
import type { ItemsOut } from '../streaming/items-out.js'
import type { Call } from './call.js'
import type { Policy } from './pipeline.js'
import { type Answers, ask } from './questions.js'
import { envelopeOf, preparedOutput } from './results.js'
import { abortReason } from './stopping.js'

const LONGEST_TURN_MS = 4

/** The promise, whose failure does not end the process where the command does not await it. */
function handled<Value>(promise: Promise<Value>): Promise<Value> {
  promise.catch(() => {})
  return promise
}

/** The `context` of `run`. Its parts are getters, since most calls use none and a signal is costly to make. */
export class CallContext implements Context {
  readonly #call: Call
  readonly #plan: Plan
  readonly #policy: Policy
  /** Set while a command with `yields` runs. */
  items: ItemsOut | undefined
  /** The answers that came with the request. */
  answers: Answers | undefined
  questionsAsked = 0
  /** What `sendAs` was given. */
  sentAs: FileInfo | undefined
  /** The latest result that has passed its declared type, which middleware may yet replace. */
  checked: { readonly value: unknown } | undefined
  #yieldedAt = 0

  constructor(call: Call, plan: Plan, policy: Policy) {
    this.#call = call
    this.#plan = plan
    this.#policy = policy
  }

  get call(): Call {
    return this.#call
  }

  get topics(): Policy['topics'] {
    return this.#policy.topics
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

  get after(): string | undefined {
    if (this.items) this.items.hasReadAfter = true
    const { after } = this.#call.request
    return parseCursor(after).needsSnapshot ? undefined : after
  }

  get state(): unknown {
    return this.#policy.resources.state
  }

  get error(): Context['error'] {
    return (name, ...[message, data]) => {
      const declared = this.#plan.errors.find((each) => each.name === name)
      if (!declared) throw new TypeError(`The command ${quote(this.#plan.name)} has no ${quote(name)} in its "errors".`)
      return new DeclaredError(name, message ?? declared.description ?? name, declared.code, data)
    }
  }

  get emit(): Context['emit'] {
    return (message) => {
      if (!isOutput(message)) return this.#send(output.info(message))
      return message.data === undefined ? this.#send(message) : handled(this.#sendDeclaredError(message))
    }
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

  get ask(): Context['ask'] {
    // When a call ends, all its open questions reject, and the command may be awaiting only one of them.
    return (key, ...[message]) => handled(ask(this.#call, this.#plan, this, key, message)) as Promise<never>
  }

  get sendAs(): Context['sendAs'] {
    return (file) => {
      const { name, yields, result } = this.#plan
      if (!result || kindOf(yields ?? result) !== 'bytes') {
        throw new TypeError(
          `sendAs names bytes, so the command ${quote(name)} needs arg.bytes() as its "yields" or "result".`,
        )
      }
      if (this.items?.hasBegun)
        throw new TypeError('Call sendAs before the first item, since the name goes out with it.')
      this.sentAs = fileInfoIn(file)
      if (!this.sentAs)
        throw new TypeError("sendAs takes a name and a type as text, as in { name: 'a.csv', type: 'text/csv' }.")
    }
  }

  /** Ends the call after the items so far, whatever the command then does with the exception. */
  async fail(why: Output): Promise<never> {
    await this.items?.drain()
    this.#call.stop(why)
    throw abortReason(why)
  }

  async #sendDeclaredError(error: Output): Promise<void> {
    const prepared = preparedOutput(this.#plan, this, error)
    return this.#send(isThenable(prepared) ? await prepared : prepared)
  }

  #send(interim: Output, progress?: Progress): Promise<void> {
    const call = this.#call
    const envelope: CommandOutput = { ...seal(interim), interim: true }
    if (progress) envelope.progress = progress
    try {
      if (call.io.send && !call.ended) {
        envelope.message = call.forCaller(envelope.message)
        if (envelope.data !== undefined) Object.assign(envelope, envelopeOf(this.#plan, this, interim))
      }
    } catch (error) {
      const failure = Promise.reject(error)
      // Handling it here keeps a command that does not await the message from ending the process.
      failure.catch(() => log('warn', 'an interim message cannot be written as JSON', { command: call.command }))
      return failure
    }
    this.items?.flush()
    return call.sendInterim(envelope) ?? this.#shareTurn()
  }

  /** A loop that awaits nothing else would never let a cancel be read or a timer fire. */
  #shareTurn(): Promise<void> {
    const now = this.#call.clock.now()
    if (now - this.#yieldedAt < LONGEST_TURN_MS) return Promise.resolve()
    this.#yieldedAt = now
    return turnOf(this.#call.clock)
  }
}
