import type { Reading } from '../arguments/readers/field-set.js'
import { redact } from '../arguments/secrets.js'
import { LONGEST_TIMER_MS } from '../base/limits.js'
import { log, stackOf } from '../base/log.js'
import { isThenable } from '../base/maybe-async.js'
import { isPlain, toWire } from '../base/wire-value.js'
import { abortReason, shieldedController } from './abort.js'
import { ignoredNames, passesChecks, refusalFor, withoutIgnored } from './checks.js'
import type { Middleware, Transport } from './command.js'
import { CallContext, type ContextSource } from './context.js'
import { type CommandOutput, seal, success } from './envelope.js'
import { internalError } from './internal-error.js'
import { throughMiddleware } from './middleware.js'
import { isOutput, type Output, outputOfThrown } from './output.js'
import type { Plan } from './plan.js'
import { type CallRequest, type Dispatched, type InterimSink, type Peer, PendingCall, timedOut } from './service.js'

/** What the registry decides for all its calls. */
export interface Policy {
  readonly middleware: readonly Middleware[]
  readonly ignoresUnknown: boolean
  /** Tells the registry's listeners of an interim message. */
  announce(envelope: CommandOutput, command: string, peer: Peer): void
}

/** One call on its way through the pipeline. It stays synchronous until user code returns a promise. */
export class Execution implements ContextSource {
  readonly #plan: Plan
  readonly #policy: Policy
  readonly #peer: Peer
  readonly #onInterim: InterimSink | undefined
  #reading: Reading | undefined
  #ignored: string[] | undefined
  #controller: AbortController | undefined
  #stoppedBy: Output | undefined
  #ended = false
  /** Whether `run` was reached, and so may have had effects. */
  ran = false

  constructor(plan: Plan, policy: Policy, peer: Peer, onInterim: InterimSink | undefined) {
    this.#plan = plan
    this.#policy = policy
    this.#peer = peer
    this.#onInterim = onInterim
  }

  get transport(): Transport {
    return this.#peer.transport
  }

  get caller(): unknown {
    return this.#peer.caller
  }

  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = shieldedController((error) => this.#logLate(error))
      if (this.#stoppedBy) this.#controller.abort(abortReason(this.#stoppedBy))
    }
    return this.#controller.signal
  }

  start(request: CallRequest): Dispatched {
    const own = this.#plan.timeoutMs
    const { timeoutMs: asked, waitedMs = 0 } = request
    // The caller's time has run while the request waited; the command's own starts now.
    const askedIsSooner = asked !== undefined && (own === undefined || asked - waitedMs < own)
    const timeoutMs = askedIsSooner ? asked : own
    const startedAt = timeoutMs === undefined ? 0 : performance.now() - (askedIsSooner ? waitedMs : 0)
    let outcome: unknown
    try {
      outcome = this.#check(request)
      if (isThenable(outcome)) return this.#await(Promise.resolve(outcome), timeoutMs, startedAt)
    } catch (error) {
      outcome = this.#failure(error)
    }
    return this.#finish(outcome)
  }

  sendInterim(envelope: CommandOutput): Promise<void> | undefined {
    if (this.#ended) return undefined
    if (this.#onInterim) this.#makeWritable(envelope)
    this.#policy.announce(envelope, this.#plan.name, this.#peer)
    return this.#onInterim?.(envelope)
  }

  #check({ args, textual, issues: early }: CallRequest): unknown {
    const plan = this.#plan
    if (this.#policy.ignoresUnknown) this.#ignored = []
    const issues = early && withoutIgnored(early, this.#ignored)
    const reading = plan.compiled.fields.read(args, textual, this.#ignored)
    this.#reading = reading
    const passes = passesChecks(plan, reading, issues !== undefined && issues.length > 0)
    if (passes === true) return this.#enter(reading)
    if (passes === false) return refusalFor(plan, reading, issues)
    return passes.then((passed) => (passed ? this.#enter(reading) : refusalFor(plan, reading, issues)))
  }

  #enter({ values }: Reading): unknown {
    const { middleware } = this.#policy
    const context = new CallContext(this)
    if (middleware.length === 0 || this.#stoppedBy) return this.#run(values, context)
    const call = { command: this.#plan.name, args: values, transport: this.transport, caller: this.caller, context }
    return throughMiddleware(middleware, call, () => this.#run(call.args, context))
  }

  #run(values: Reading['values'], context: CallContext): unknown {
    // The caller was told that the call has ended, so it must not begin now.
    if (this.#stoppedBy) return this.#stoppedBy
    this.ran = true
    const { run } = this.#plan
    return run(values, context)
  }

  #await(outcome: Promise<unknown>, timeoutMs: number | undefined, startedAt: number): PendingCall {
    let timer: NodeJS.Timeout | undefined
    const end = (said: unknown): void => {
      if (this.#ended) return
      clearTimeout(timer)
      pending.end(this.#finish(said))
    }
    const pending = new PendingCall((why) => {
      this.#stoppedBy = why
      end(why)
      this.#controller?.abort(abortReason(why))
    })
    if (timeoutMs !== undefined && timeoutMs <= LONGEST_TIMER_MS) {
      const left = Math.ceil(timeoutMs - (performance.now() - startedAt))
      timer = setTimeout(() => pending.stop(timedOut(timeoutMs)), Math.max(1, left))
    }
    outcome.then(end, (error) => (this.#ended ? this.#logLate(error) : end(this.#failure(error))))
    return pending
  }

  #finish(outcome: unknown): CommandOutput {
    this.#ended = true
    let envelope: CommandOutput
    try {
      envelope = isOutput(outcome) ? seal(outcome) : success(outcome)
      this.#makeWritable(envelope)
    } catch (error) {
      envelope = seal(this.#failure(error))
    }
    if (this.#ignored?.length) envelope.ignored = ignoredNames(this.#ignored)
    return envelope
  }

  #makeWritable(envelope: CommandOutput): void {
    if (this.transport !== 'in-process' && !isPlain(envelope.message)) envelope.message = toWire(envelope.message)
  }

  #failure(error: unknown): Output {
    const fields = { command: this.#plan.name, transport: this.transport }
    return outputOfThrown(error) ?? internalError(this.#stackWithoutSecrets(error), fields)
  }

  #logLate(error: unknown): void {
    const stack = this.#stackWithoutSecrets(error)
    // Giving up because the signal said so is what a command should do.
    const obeyed = /^(?:AbortError|TimeoutError)/.test(stack)
    log(obeyed ? 'debug' : 'warn', 'a command failed after its call had ended', { command: this.#plan.name, stack })
  }

  #stackWithoutSecrets(error: unknown): string {
    const reading = this.#reading
    return reading ? redact(stackOf(error), this.#plan.descriptors, reading.values, reading.raws) : stackOf(error)
  }
}
