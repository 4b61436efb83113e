import { type Limits, withLimits } from '../../base/limits.js'
import type { Call } from '../call/call.js'
import type { Catalog } from '../definition/catalog.js'
import type { Plan } from '../definition/plan.js'
import { Keys } from '../idempotency/keys.js'
import { MemoryStore } from '../idempotency/memory-store.js'
import type { RegistryOptions } from '../registry.js'
import { Listeners } from './listeners.js'
import { Runner } from './runner.js'
import { NEEDS_CREDENTIALS, type Servable, type Service, ServiceWrapper } from './service.js'
import { Tracing } from './tracing.js'

/** The service that sends calls to threads. It belongs to a higher layer, so a registry is given it. */
export interface ThreadService extends Service {
  /** What each thread loads. The launcher names its APP here. */
  module: string | URL | undefined
  /** Copies the values of a call in process that is for a thread and has not reached one. Its caller may reuse them. */
  keepValues(call: Call): void
}

export type MountThreads = (runner: Runner) => ThreadService

/** The inside of a registry. A call passes its services in this order: listeners, tracing, keys, threads, the runner. */
export class Dispatcher extends ServiceWrapper implements Servable {
  readonly about: Runner['about']
  readonly plans: readonly Plan[]
  readonly topics: Runner['topics']
  readonly listeners: Listeners
  readonly keys: Keys
  readonly threads: ThreadService
  readonly ignoresUnknown: boolean
  readonly hasSetup: boolean
  readonly #runner: Runner

  constructor(options: RegistryOptions, mountThreads: MountThreads) {
    const runner = new Runner(options)
    const threads = mountThreads(runner)
    const keys = new Keys(threads, (name) => runner.find(name))
    const listeners = new Listeners(new Tracing(keys))
    super(listeners)
    this.about = runner.about
    this.plans = runner.plans
    this.topics = runner.topics
    this.listeners = listeners
    this.keys = keys
    this.threads = threads
    this.ignoresUnknown = options.unknownArguments === 'ignore'
    this.hasSetup = options.setup !== undefined
    this.#runner = runner
  }

  override dispatch(call: Call): void {
    // A gateway lets guests in by its copy of the catalog, which may be out of date.
    if (call.peer.isGuest && !this.find(call.request.command)?.isPublic) call.stop(NEEDS_CREDENTIALS)
    this.inner.dispatch(call)
    // A call may wait for its key before it comes to the threads, so this is done out here.
    if (call.inProcess) this.threads.keepValues(call)
  }

  /** The registry's limits with a transport's changes. A registry has one key store, which takes the first given. */
  limitsWith(changes: Partial<Limits> | undefined): Limits {
    const limits = withLimits(this.limits, changes)
    const { maxIdempotencyKeys, maxIdempotencyBytes, idempotencyTtlMs } = changes ?? {}
    if (maxIdempotencyKeys ?? maxIdempotencyBytes ?? idempotencyTtlMs) this.keys.store ??= new MemoryStore(limits)
    return limits
  }

  find(name: string): Plan | undefined {
    return this.#runner.find(name)
  }

  override describe(): Catalog {
    return this.#runner.describe()
  }
}
