import { defined } from '../arguments/published.js'
import { DefinitionError } from '../base/definition-error.js'
import { DEFAULT_LIMITS, type Limits, withLimits } from '../base/limits.js'
import { stackOf } from '../base/log.js'
import { foldCommand, NameIndex } from '../base/names.js'
import { advise, quote } from '../base/wording.js'
import { type Catalog, catalogCommand } from './catalog.js'
import { type CommandOutput, seal, success } from './envelope.js'
import { Execution, type Policy } from './execution.js'
import { runOnce } from './idempotency/keyed-call.js'
import { MemoryStore } from './idempotency/memory-store.js'
import type { KeyStore } from './idempotency/store.js'
import { internalError } from './internal-error.js'
import { Listeners } from './listeners.js'
import { type Output, refusal } from './output.js'
import { Plan } from './plan.js'
import type { RegistryOptions } from './registry.js'
import {
  type CallRequest,
  DESCRIBE,
  type Dispatched,
  type InterimSink,
  type Peer,
  type Servable,
  whenAnswered,
} from './service.js'
import { isTraced, traced } from './tracing.js'

/** The inside of a registry: it finds a request's plan and runs it. */
export class Dispatcher implements Servable {
  readonly about: Pick<Catalog, 'name' | 'version' | 'description'>
  readonly limits: Limits
  readonly plans: readonly Plan[]
  readonly listeners = new Listeners()
  readonly policy: Policy
  /** Where keyed calls are remembered. A worker puts the broker's store here. */
  keys: KeyStore | undefined
  readonly #index = new NameIndex<Plan>(foldCommand)
  readonly #onClose: (() => unknown) | undefined
  #catalog: Catalog | undefined
  #closing: Promise<void> | undefined

  constructor(options: RegistryOptions) {
    const { name = 'cmdwire', version = '0.0.0', description, commands, rules = [], middleware = [] } = options
    this.about = { name, version, description }
    this.limits = withLimits(DEFAULT_LIMITS, options.limits)
    this.plans = commands.map((command) => this.#add(new Plan(command, rules)))
    this.policy = {
      middleware: [...middleware],
      ignoresUnknown: options.unknownArguments === 'ignore',
      announce: (envelope, command, peer) => this.listeners.announce(envelope, command, peer),
    }
    this.#onClose = options.onClose
  }

  #add(plan: Plan): Plan {
    const other = this.#index.get(plan.name)
    if (other) throw new DefinitionError(`Command ${quote(plan.name)}: its name collides with ${quote(other.name)}.`)
    this.#index.add(plan.name, plan)
    return plan
  }

  /** The registry's limits with a transport's changes. A registry has one key store, which takes the first given. */
  limitsWith(changes: Partial<Limits> | undefined): Limits {
    const limits = withLimits(this.limits, changes)
    const { maxIdempotencyKeys, maxIdempotencyBytes, idempotencyTtlMs } = changes ?? {}
    if (maxIdempotencyKeys ?? maxIdempotencyBytes ?? idempotencyTtlMs) this.keys ??= new MemoryStore(limits)
    return limits
  }

  find(name: string): Plan | undefined {
    return this.#index.get(name)
  }

  declaredName(name: string): string | undefined {
    return this.#index.get(name)?.name
  }

  dispatch(request: CallRequest, peer: Peer, onInterim?: InterimSink): Dispatched {
    const plan = this.#index.get(request.command)
    if (!plan) return this.#answerWithoutPlan(request.command, peer)
    const dispatched = isTraced()
      ? traced(plan.name, peer, () => this.#start(plan, request, peer, onInterim))
      : this.#start(plan, request, peer, onInterim)
    if (this.listeners.any) whenAnswered(dispatched, (envelope) => this.listeners.announce(envelope, plan.name, peer))
    return dispatched
  }

  #start(plan: Plan, request: CallRequest, peer: Peer, onInterim: InterimSink | undefined): Dispatched {
    const execution = new Execution(plan, this.policy, peer, onInterim)
    if (request.idempotencyKey === undefined) return execution.start(request)
    this.keys ??= new MemoryStore(this.limits)
    return runOnce(this.keys, plan, request, execution)
  }

  #answerWithoutPlan(name: string, peer: Peer): CommandOutput {
    if (foldCommand(name) === DESCRIBE) {
      try {
        return success(this.describe())
      } catch (error) {
        return this.refuse(internalError(stackOf(error), { command: DESCRIBE }), peer)
      }
    }
    const names = [...this.#index.names()]
    const group = names.filter((other) => foldCommand(other).startsWith(`${foldCommand(name)} `))
    const advice = group.length > 0 ? advise('', group, 'commands of that group') : advise(name, names, 'commands')
    return this.refuse(refusal('unknown-command', `Unknown command ${quote(name)}. ${advice}`), peer)
  }

  refuse(why: Output, peer: Peer): CommandOutput {
    const envelope = seal(why)
    this.listeners.announce(envelope, undefined, peer)
    return envelope
  }

  describe(): Catalog {
    this.#catalog ??= defined<Catalog>({ protocol: 1, ...this.about, commands: this.plans.map(catalogCommand) })
    return this.#catalog
  }

  close(): Promise<void> | undefined {
    if (!this.#onClose) return undefined
    this.#closing ??= (async () => {
      await this.#onClose?.()
    })()
    return this.#closing
  }
}
