import { jsonText, toWire } from '../../base/wire-value.js'
import type { Call } from '../call/call.js'
import { malformed } from '../call/request.js'
import type { Plan } from '../definition/plan.js'
import { type CommandOutput, seal } from '../outcome/envelope.js'
import { type Service, ServiceWrapper } from '../services/service.js'
import { fingerprintOf, recordName } from './identity.js'
import { MemoryStore } from './memory-store.js'
import type { KeyStore } from './store.js'

const NOT_JSON = malformed(
  'The arguments of a keyed call must be exact JSON values. A number may be too large to be exact; send it as text.',
)

const STREAMS = malformed('A call that streams in or out takes no idempotency key, since its items cannot be replayed.')

/** A stored answer holds its bytes as text. */
function replayed({ compiled: { markResultBytes }, errors }: Plan, envelope: CommandOutput): CommandOutput {
  const markData = errors.find(({ name }) => name === envelope.error)?.markBytes
  if (markData) return { ...envelope, data: markData(envelope.data) }
  return markResultBytes && envelope.status !== 'error'
    ? { ...envelope, message: markResultBytes(envelope.message) }
    : envelope
}

function asStored(call: Call, envelope: CommandOutput): string {
  try {
    return jsonText(toWire(envelope))
  } catch (error) {
    // Only a call in process gets this far with a message that cannot be written.
    return jsonText(seal(call.outputOfFailure(error)))
  }
}

/**
 * Runs a call with an idempotency key once. The key is claimed before the pipeline, because a validator such as
 * "no such user yet" would refuse the repeat of a call that has succeeded.
 */
export class Keys extends ServiceWrapper {
  /** Where keyed calls are remembered. A worker puts the broker's store here. */
  store: KeyStore | undefined
  readonly #planOf: (name: string) => Plan | undefined

  constructor(inner: Service, planOf: (name: string) => Plan | undefined) {
    super(inner)
    this.#planOf = planOf
  }

  override dispatch(call: Call): void {
    const { command, idempotencyKey } = call.request
    const plan = idempotencyKey === undefined || call.isOver() ? undefined : this.#planOf(command)
    if (!plan) return this.inner.dispatch(call)
    call.command = plan.name
    this.#runOnce(plan, call).catch((error) => call.stop(call.outputOfFailure(error)))
  }

  async #runOnce(plan: Plan, call: Call): Promise<void> {
    const { open, stream } = call.request
    if (open || (stream && plan.yields)) return call.end(seal(STREAMS))
    const name = recordName(call.peer.caller, plan.name, call.request.idempotencyKey!)
    const fingerprint = fingerprintOf(plan, call.request)
    if (fingerprint === undefined) return call.end(seal(NOT_JSON))
    this.store ??= new MemoryStore(this.limits)
    // The first call runs on without its caller, so that a retry finds its result.
    call.outlivesCaller = true
    while (!call.ended) {
      const claim = await this.store.claim(name, fingerprint)
      // A repeat that only waits goes with its connection.
      call.outlivesCaller = claim.kind !== 'busy'
      if (claim.kind === 'answered') return call.end(replayed(plan, claim.envelope))
      if (claim.kind === 'refused') return call.end(seal(claim.why))
      if (claim.kind === 'owned') {
        if (call.ended) return claim.settle(undefined)
        // A call that was refused before `run` has had no effect, so its key is free again.
        call.store = (envelope) => claim.settle(call.ran ? asStored(call, envelope) : undefined)
        return this.inner.dispatch(call)
      }
      if (!call.ended) await claim.changed(call.signal)
    }
  }
}
