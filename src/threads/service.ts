import { parkThread, threadSlot } from '../base/thread-slot.js'
import type { Call } from '../commands/call/call.js'
import type { ThreadService } from '../commands/services/dispatcher.js'
import type { Runner } from '../commands/services/runner.js'
import { ServiceWrapper } from '../commands/services/service.js'
import { unwrapFiles, wrapFiles } from './files.js'
import type { Pool } from './pool.js'

/** Sends the calls of commands with `thread` to a pool, which is loaded by the first of them. */
export class Threads extends ServiceWrapper implements ThreadService {
  module: string | URL | undefined
  readonly #runner: Runner
  readonly #isUsed: boolean
  #pool: Promise<Pool> | undefined
  #loaded: Pool | undefined

  constructor(runner: Runner, module: string | URL | undefined) {
    super(runner)
    this.module = module
    this.#runner = runner
    this.#isUsed = !threadSlot && runner.plans.some(({ thread }) => thread)
    const slot = threadSlot
    if (!slot || slot.registry !== this.#identity) return
    slot.start ??= () => {
      slot.serving ??= import('./worker.js').then(({ servePool }) => servePool(runner))
    }
  }

  get #identity(): string {
    return [this.#runner.about.name, ...this.#runner.plans.flatMap(({ name, thread }) => (thread ? name : []))].join(
      '/',
    )
  }

  override dispatch(call: Call): void {
    const plan = this.#isUsed && !call.isOver() ? this.#runner.find(call.request.command) : undefined
    if (!plan?.thread) return this.inner.dispatch(call)
    call.command = plan.name
    call.limits ??= this.limits
    if (plan.timeoutMs !== undefined) call.limitTime(plan.timeoutMs)
    if (this.#loaded) return this.#loaded.add(call)
    this.#pool ??= import('./thread.js').then(({ poolOf }) => {
      this.#loaded = poolOf({ module: this.module, registry: this.#identity, topics: this.#runner.topics })
      return this.#loaded
    })
    this.#pool.then((pool) => pool.add(call)).catch((error) => call.stop(call.outputOfFailure(error)))
  }

  keepValues(call: Call): void {
    if (!this.#isUsed || call.ran || call.ended || !this.#runner.find(call.request.command)?.thread) return
    const { args, answers } = call.request
    try {
      Object.assign(call.request, unwrapFiles(structuredClone(wrapFiles({ args, answers }))))
    } catch (error) {
      call.stop(call.outputOfFailure(error))
    }
  }

  override open(): Promise<void> | undefined {
    return parkThread() ?? this.inner.open()
  }

  override close(): Promise<void> | undefined {
    return this.#pool?.then((pool) => pool.close()).then(() => this.inner.close()) ?? this.inner.close()
  }
}
