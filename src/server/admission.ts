import type { Limits } from '../base/limits.js'
import type { Call } from '../commands/call/call.js'
import type { Login, Peer } from '../commands/call/request.js'
import { type Output, refusal } from '../commands/outcome/output.js'
import { type Service, ServiceWrapper } from '../commands/services/service.js'
import { Queue } from '../flow/queue.js'
import { Metrics } from './metrics.js'
import { RateLimit } from './rate-limit.js'

/** So many connections beyond the cap are told why they are refused. Others are dropped. */
export const MOST_SURPLUS = 1024

const tryAgain = (cause: string): Output => refusal('unavailable', `${cause}. Try again.`)

/** Stands before a service, and counts and caps the calls of a whole server. */
export class Admission extends ServiceWrapper {
  readonly metrics = new Metrics()
  readonly #rate: RateLimit | undefined
  readonly #running = new Queue<Call>()
  #stoppedBy: Output | undefined
  #windingDown: Output | undefined

  constructor(service: Service, limits: Limits) {
    super(service, limits)
    this.#rate = limits.rateLimit > 0 ? new RateLimit(limits.rateLimit) : undefined
  }

  get running(): number {
    return this.#running.size
  }

  /** The refusal of a connection beyond the cap. */
  get full(): Output {
    return tryAgain(`The server has ${this.limits.maxConnections} connections (the maxConnections limit)`)
  }

  override dispatch(call: Call): void {
    const startedAt = performance.now()
    const why = call.ended
      ? undefined
      : (this.#stoppedBy ?? call.peer.login?.refusal ?? this.#overLimit(call.peer, startedAt))
    if (why) call.stop(why)
    call.limits ??= this.limits
    if (this.#windingDown) call.endIfSubscription(this.#windingDown)
    const metrics = this.metrics.of(this.declaredName(call.request.command))
    const link = this.#running.push(call)
    metrics.running++
    call.onEnd((envelope) => {
      this.#running.remove(link)
      metrics.running--
      metrics.count(envelope, performance.now() - startedAt)
    })
    this.inner.dispatch(call)
  }

  #overLimit(peer: Peer, now: number): Output | undefined {
    const { maxRunningCalls, rateLimit } = this.limits
    if (this.#running.size >= maxRunningCalls) {
      return tryAgain(`The server is running ${maxRunningCalls} calls (the maxRunningCalls limit)`)
    }
    if (this.#rate?.allows(peer.address ?? '', now) === false) {
      return tryAgain(`More than ${rateLimit} calls a second came from this address (rateLimit)`)
    }
    return undefined
  }

  /** Ends the subscriptions, now and later, which a shutdown would otherwise wait for in vain. */
  endSubscriptions(why: Output): void {
    this.#windingDown = why
    for (const call of this.#running.values()) call.endIfSubscription(why)
  }

  /** Answers each later call with this refusal. */
  refuseNew(why: Output): void {
    this.#stoppedBy = why
    this.endSubscriptions(why)
  }

  /** Ends the calls of one request or WebSocket, now and later. */
  stopLogin(login: Login, why: Output): void {
    login.refusal = why
    for (const call of this.#running.values()) if (call.peer.login === login) call.stop(why)
  }

  /** Ends every running call with this refusal, and answers each later one with it. */
  stopAll(why: Output): void {
    this.#stoppedBy = why
    for (const call of this.#running.values()) call.stop(why)
  }
}
