import type { Limits } from '../base/limits.js'
import type { Catalog } from '../commands/catalog.js'
import type { CommandOutput } from '../commands/envelope.js'
import { type Output, refusal } from '../commands/output.js'
import {
  type CallRequest,
  type Dispatched,
  type InterimSink,
  isPending,
  type Peer,
  type PendingCall,
  type Service,
} from '../commands/service.js'
import { Metrics } from './metrics.js'
import { RateLimit } from './rate-limit.js'

/** Stands before a service, and counts and caps the calls of a whole server. */
export class Admission implements Service {
  readonly limits: Limits
  readonly metrics = new Metrics()
  readonly #service: Service
  readonly #rate: RateLimit | undefined
  readonly #running = new Set<PendingCall>()
  #stoppedBy: Output | undefined

  constructor(service: Service, limits: Limits) {
    this.#service = service
    this.limits = limits
    this.#rate = limits.rateLimit > 0 ? new RateLimit(limits.rateLimit) : undefined
  }

  get outage(): Output | undefined {
    return this.#service.outage
  }

  get running(): number {
    return this.#running.size
  }

  dispatch(request: CallRequest, peer: Peer, onInterim?: InterimSink): Dispatched {
    const startedAt = performance.now()
    const why = this.#stoppedBy ?? this.#overLimit(peer, startedAt)
    const call = why ? this.#service.refuse(why, peer) : this.#service.dispatch(request, peer, onInterim)
    const metrics = this.metrics.of(this.#service.declaredName(request.command))
    if (!isPending(call)) {
      metrics.count(call, performance.now() - startedAt)
      return call
    }
    this.#running.add(call)
    metrics.running++
    call.whenEnded((envelope) => {
      this.#running.delete(call)
      metrics.running--
      metrics.count(envelope, performance.now() - startedAt)
    })
    return call
  }

  #overLimit(peer: Peer, now: number): Output | undefined {
    const { maxRunningCalls, rateLimit } = this.limits
    if (this.#running.size >= maxRunningCalls) {
      return refusal(
        'unavailable',
        `The server is running ${maxRunningCalls} calls (the maxRunningCalls limit). Try again.`,
      )
    }
    if (this.#rate?.allows(peer.address ?? '', now) === false) {
      return refusal(
        'unavailable',
        `More than ${rateLimit} calls a second came from this address (rateLimit). Try again.`,
      )
    }
    return undefined
  }

  /** Answers each later call with this refusal. */
  refuseNew(why: Output): void {
    this.#stoppedBy = why
  }

  /** Ends every running call with this refusal, and answers each later one with it. */
  stopAll(why: Output): void {
    this.#stoppedBy = why
    for (const call of this.#running) call.stop(why)
  }

  refuse(why: Output, peer: Peer): CommandOutput {
    const envelope = this.#service.refuse(why, peer)
    this.metrics.of().count(envelope)
    return envelope
  }

  declaredName(name: string): string | undefined {
    return this.#service.declaredName(name)
  }

  describe(): Catalog | undefined {
    return this.#service.describe()
  }

  close(): Promise<void> | undefined {
    return this.#service.close()
  }
}
