import { defined } from '../../arguments/published.js'
import { DefinitionError } from '../../base/definition-error.js'
import { DEFAULT_LIMITS, type Limits, withLimits } from '../../base/limits.js'
import { foldCommand, NameIndex } from '../../base/names.js'
import { toWire } from '../../base/wire-value.js'
import { advise, quote } from '../../base/wording.js'
import type { Call } from '../call/call.js'
import { type Policy, runPipeline } from '../call/pipeline.js'
import { type Catalog, catalogCommand } from '../definition/catalog.js'
import { Plan } from '../definition/plan.js'
import { seal, success } from '../outcome/envelope.js'
import { type Output, refusal } from '../outcome/output.js'
import type { RegistryOptions } from '../registry.js'
import type { LoggedTopic } from '../streaming/topic.js'
import { Resources } from './resources.js'
import { isDescribe, Service } from './service.js'

/** The refusal of a name that is none of these, with the likeliest that was meant. */
export function unknownCommand(name: string, names: readonly string[]): Output {
  const start = `${foldCommand(name)} `
  const group = names.filter((other) => foldCommand(other).startsWith(start))
  const advice = group.length > 0 ? advise('', group, 'commands of that group') : advise(name, names, 'commands')
  return refusal('unknown-command', `Unknown command ${quote(name)}. ${advice}`)
}

/** The innermost service: it finds a call's plan and runs it. */
export class Runner extends Service {
  readonly about: Pick<Catalog, 'name' | 'version' | 'description'>
  readonly limits: Limits
  readonly plans: readonly Plan[]
  readonly topics: readonly LoggedTopic[]
  readonly #policy: Policy
  readonly #index = new NameIndex<Plan>(foldCommand)
  #catalog: Catalog | undefined

  constructor(options: RegistryOptions) {
    super()
    const { name = 'cmdwire', version = '0.0.0', description, commands, rules, middleware = [], checkResults } = options
    this.about = { name, version, description }
    this.limits = withLimits(DEFAULT_LIMITS, options.limits)
    const shared = { rules, middleware: [...middleware], checkResults }
    this.plans = commands.map((command) => this.#add(new Plan(command, shared)))
    this.topics = [...(options.topics ?? [])] as unknown as LoggedTopic[]
    if (checkResults) for (const topic of this.topics) topic.checkEvents()
    this.#policy = {
      resources: new Resources(options.setup, options.onClose),
      ignoresUnknown: options.unknownArguments === 'ignore',
      topics: this.topics,
    }
  }

  #add(plan: Plan): Plan {
    const other = this.#index.get(plan.name)
    if (other) throw new DefinitionError(`Command ${quote(plan.name)}: its name collides with ${quote(other.name)}.`)
    this.#index.add(plan.name, plan)
    return plan
  }

  find(name: string): Plan | undefined {
    return this.#index.get(name)
  }

  declaredName(name: string): string | undefined {
    return this.#index.get(name)?.name
  }

  dispatch(call: Call): void {
    if (call.isOver()) return
    call.limits ??= this.limits
    const { command } = call.request
    const plan = this.#index.get(command)
    if (plan) runPipeline(plan, this.#policy, call)
    else if (isDescribe(command)) this.#answerWithCatalog(call)
    else call.end(seal(unknownCommand(command, [...this.#index.names()])))
  }

  #answerWithCatalog(call: Call): void {
    try {
      // Each caller gets a copy, so that none can change what the next one sees.
      call.end(success(toWire(this.describe())))
    } catch (error) {
      call.end(seal(call.outputOfFailure(error)))
    }
  }

  describe(): Catalog {
    this.#catalog ??= defined<Catalog>({ protocol: 1, ...this.about, commands: this.plans.map(catalogCommand) })
    return this.#catalog
  }

  override get state(): unknown {
    return this.#policy.resources.state
  }

  override open(): Promise<void> | undefined {
    return this.#policy.resources.open()
  }

  close(): Promise<void> | undefined {
    return this.#policy.resources.close()
  }
}
