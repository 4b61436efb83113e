import { LONGEST_TIMER_MS } from '../../base/limits.js'
import { stackOf } from '../../base/log.js'
import { toWire } from '../../base/wire-value.js'
import { type CommandOutput, seal } from '../envelope.js'
import type { Execution } from '../execution.js'
import { internalError } from '../internal-error.js'
import { type Output, refusal } from '../output.js'
import type { Plan } from '../plan.js'
import { type CallRequest, type Dispatched, isPending, PendingCall, timedOut, whenAnswered } from '../service.js'
import { fingerprintOf, recordName } from './identity.js'
import type { Claim, KeyStore } from './store.js'

const NOT_JSON = refusal(
  'malformed-request',
  'The arguments of a keyed call must be exact JSON values. A number may be too large to be exact; send it as text.',
)

function asStored(envelope: CommandOutput): string {
  try {
    return JSON.stringify({ ...envelope, message: toWire(envelope.message) })
  } catch (error) {
    // Only a call in process gets this far with a message that cannot be written.
    return JSON.stringify(seal(internalError(stackOf(error))))
  }
}

/**
 * A call with an idempotency key. The key is claimed before the pipeline, because a validator such as
 * "no such user yet" would refuse the repeat of a call that has succeeded.
 */
class KeyedCall {
  readonly pending = new PendingCall(
    (why) => this.#stop(why),
    // Only a repeat that waits goes with its connection. The first call runs on, so that a retry finds its result.
    (why) => this.#isRepeat && this.#stop(why),
  )
  readonly #request: CallRequest
  readonly #execution: Execution
  readonly #ended = new AbortController()
  readonly #startedAt = performance.now()
  #timer: NodeJS.Timeout | undefined
  #dispatched: Dispatched | undefined
  /** The call's own envelope, while it is being stored. */
  #answer: CommandOutput | undefined
  #isRepeat = false

  constructor(request: CallRequest, execution: Execution) {
    this.#request = request
    this.#execution = execution
    const { timeoutMs } = request
    if (timeoutMs !== undefined && timeoutMs <= LONGEST_TIMER_MS) {
      this.#timer = setTimeout(() => this.#stop(timedOut(timeoutMs)), timeoutMs)
    }
  }

  async pursue(ask: () => Claim | Promise<Claim>): Promise<void> {
    const { signal } = this.#ended
    // Waiting first lets `dispatch` return the pending call before it can end.
    await undefined
    while (!signal.aborted) {
      const asked = ask()
      const claim = asked instanceof Promise ? await asked : asked
      this.#isRepeat = claim.kind === 'busy'
      if (claim.kind === 'owned') return signal.aborted ? claim.settle(undefined) : this.#run(claim.settle)
      if (claim.kind !== 'busy') return this.#end(claim.kind === 'answered' ? claim.envelope : seal(claim.why))
      if (!signal.aborted) await claim.changed(signal)
    }
  }

  #run(settle: (envelope: string | undefined) => Promise<void> | undefined): void {
    clearTimeout(this.#timer)
    const { waitedMs = 0 } = this.#request
    this.#dispatched = this.#execution.start({
      ...this.#request,
      waitedMs: waitedMs + performance.now() - this.#startedAt,
    })
    whenAnswered(this.#dispatched, async (envelope) => {
      this.#answer = envelope
      // A call that was refused before `run` has had no effect, so its key is free again.
      await settle(this.#execution.ran ? asStored(envelope) : undefined)
      this.#end(envelope)
    })
  }

  #stop(why: Output): void {
    if (this.#dispatched && isPending(this.#dispatched)) this.#dispatched.stop(why)
    this.#end(this.#answer ?? seal(why))
  }

  #end(envelope: CommandOutput): void {
    clearTimeout(this.#timer)
    this.#ended.abort()
    this.pending.end(envelope)
  }
}

/** Runs the call, unless this caller has run this command with this key before. */
export function runOnce(store: KeyStore, plan: Plan, request: CallRequest, execution: Execution): Dispatched {
  const failure = (error: unknown): Output => internalError(stackOf(error), { command: plan.name })
  let name: string
  try {
    name = recordName(execution.caller, plan.name, request.idempotencyKey!)
  } catch (error) {
    return seal(failure(error))
  }
  const fingerprint = fingerprintOf(plan, request.args)
  if (fingerprint === undefined) return seal(NOT_JSON)
  const call = new KeyedCall(request, execution)
  call.pursue(() => store.claim(name, fingerprint)).catch((error) => call.pending.stop(failure(error)))
  return call.pending
}
