import type { Limits } from '../../base/limits.js'
import { foldCommand } from '../../base/names.js'
import { Call, type InterimSink } from '../call/call.js'
import type { CallRequest, Peer } from '../call/request.js'
import type { Catalog } from '../definition/catalog.js'
import type { CommandOutput } from '../outcome/envelope.js'
import { type Output, refusal } from '../outcome/output.js'

export const DESCRIBE = '$describe'

export const isDescribe = (command: string): boolean => foldCommand(command) === DESCRIBE

/** It is the same whether or not the command exists. */
export const NEEDS_CREDENTIALS = refusal(
  'unauthorized',
  'This needs credentials, such as "Authorization: Bearer <token>".',
)

/** What transports talk to: a registry, or something that stands in front of one. */
export abstract class Service {
  abstract readonly limits: Limits

  /**
   * Takes a call and sees that it ends. It never throws. Except in process, messages are plain JSON data.
   * A call that has ended already, such as a refused request, comes only to be counted and heard of.
   */
  abstract dispatch(call: Call): void

  /** The declared name of the command that this name matches, if any. */
  abstract declaredName(name: string): string | undefined

  /** The catalog, where it is known without waiting. It is shared, and must not be changed. */
  abstract describe(): Catalog | undefined

  /** Returns a promise where there is something to wait for. */
  abstract close(): Promise<void> | undefined

  /** Runs the app's `setup`, which its first call would otherwise wait for. It rejects with a `SetupError`. */
  open(): Promise<void> | undefined {
    return undefined
  }

  /** What the app's `setup` gave, where the app runs in this process. */
  get state(): unknown {
    return undefined
  }

  /** Why no call can be served just now, for the health check. */
  get outage(): Output | undefined {
    return undefined
  }

  /** Makes a call of a request, and dispatches it. `onEnd` hears of its end after every service has. */
  start(request: CallRequest, peer: Peer, onEnd: (envelope: CommandOutput) => void, onInterim?: InterimSink): Call {
    const call = new Call(request, peer, { send: onInterim }).startClock()
    call.onEnd(onEnd)
    this.dispatch(call)
    return call
  }

  /** The envelope for a request that is refused before it becomes a call. */
  refuse(why: Output, peer: Peer): CommandOutput {
    const call = new Call({ command: '' }, peer)
    call.stop(why)
    this.dispatch(call)
    return call.envelope!
  }
}

/** A service around another, to which it leaves all that it does not override. */
export class ServiceWrapper extends Service {
  readonly limits: Limits
  protected readonly inner: Service

  constructor(inner: Service, limits = inner.limits) {
    super()
    this.inner = inner
    this.limits = limits
  }

  override get state(): unknown {
    return this.inner.state
  }

  override get outage(): Output | undefined {
    return this.inner.outage
  }

  dispatch(call: Call): void {
    this.inner.dispatch(call)
  }

  declaredName(name: string): string | undefined {
    return this.inner.declaredName(name)
  }

  describe(): Catalog | undefined {
    return this.inner.describe()
  }

  override open(): Promise<void> | undefined {
    return this.inner.open()
  }

  close(): Promise<void> | undefined {
    return this.inner.close()
  }
}

/** A service that a server is started on. */
export interface Servable extends Service {
  limitsWith(changes: Partial<Limits> | undefined): Limits
}
