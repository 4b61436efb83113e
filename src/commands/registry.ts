import { copyOf, markWithCopy, releaseMistake, THIS_COPY } from '../base/copies.js'
import { DefinitionError } from '../base/definition-error.js'
import type { Limits } from '../base/limits.js'
import { toWire } from '../base/wire-value.js'
import { advise, quote } from '../base/wording.js'
import type { Rule } from '../rules/rule.js'
import type { Catalog } from './catalog.js'
import type { Command, Middleware } from './command.js'
import { Dispatcher } from './dispatcher.js'
import type { CommandOutput } from './envelope.js'
import { type ExecuteOptions, execute, type StreamOptions, stream } from './in-process.js'
import type { Listener } from './listeners.js'
import { DEFAULT_CODES, type Status } from './output.js'
import type { CallRequest } from './request.js'
import { type Topic, topicsMistake } from './topic.js'

/** What `createRegistry` takes. */
export interface RegistryOptions<Commands extends readonly Command[] = readonly Command[]> {
  /** Shown in help and in the catalog. */
  readonly name?: string
  readonly version?: string
  readonly description?: string
  readonly commands: Commands
  /** The topics that the commands subscribe to. */
  readonly topics?: readonly Topic[]
  /** Definition rules and setting rules. Each kind runs in the order given. */
  readonly rules?: readonly Rule[]
  /** Wraps `run`, after validation, on every transport. The first is outermost. */
  readonly middleware?: readonly Middleware[]
  /** With `'ignore'` a call with unknown arguments runs, and its envelope lists them. Default `'refuse'`. */
  readonly unknownArguments?: 'refuse' | 'ignore'
  readonly limits?: Partial<Limits>
  /** Runs once, after the last call, when a transport shuts down. It may be async. */
  readonly onClose?: () => unknown
}

/** A set of commands, ready to be served. */
export interface Registry<Commands extends readonly Command[] = readonly Command[]> {
  readonly name: string
  readonly version: string
  /** Calls a command in this process. It resolves to the envelope and never rejects. */
  execute(name: string, args?: object | null, options?: ExecuteOptions): Promise<CommandOutput>
  /** The items of a command with `yields`. Leaving the loop cancels the call. A failure throws, with its `envelope`. */
  stream(name: string, args?: object | null, options?: StreamOptions): AsyncIterable<unknown>
  /** Listens to every message of this status, interim ones too. */
  on(status: Status, listener: Listener): this
  /** Stops a listener. */
  off(status: Status, listener: Listener): this
  /** The catalog: all that callers can see. */
  describe(): Catalog
  /** Runs `onClose`, once. Transports call it when they shut down. */
  close(): Promise<void>
  /** Carries types only; it is never set. */
  readonly '~commands'?: Commands
}

const DISPATCHER = Symbol.for('cmdwire.registry')
const OPTIONS = 'name version description commands topics rules middleware unknownArguments limits onClose'.split(' ')

function optionsMistake(options: RegistryOptions): string | undefined {
  if (!Array.isArray(options?.commands)) return 'it needs a list of "commands".'
  const unknown = Object.keys(options).find((key) => !OPTIONS.includes(key))
  if (unknown) return `there is no option ${quote(unknown)}. ${advise(unknown, OPTIONS, 'options')}`
  const { name = '', version = '', rules = [], middleware = [], unknownArguments = 'refuse', onClose } = options
  if (typeof name !== 'string' || typeof version !== 'string') return '"name" and "version" must be text.'
  if (!Array.isArray(rules) || rules.some((rule) => rule?.kind !== 'definition' && rule?.kind !== 'setting')) {
    return '"rules" must be a list of what definitionRule() and settingRule() return.'
  }
  if (!Array.isArray(middleware) || middleware.some((each) => typeof each !== 'function')) {
    return '"middleware" must be a list of functions.'
  }
  const inTopics = topicsMistake(options.topics ?? [])
  if (inTopics) return inTopics
  if (onClose !== undefined && typeof onClose !== 'function') return '"onClose" must be a function.'
  return ['refuse', 'ignore'].includes(unknownArguments) ? undefined : '"unknownArguments" is "refuse" or "ignore".'
}

const requestOf = (command: string, args: unknown): CallRequest => ({ command, args: args ?? undefined }) as CallRequest

/** Runs the definition rules and checks every definition. It throws for a mistake, naming command and argument. */
export function createRegistry<const Commands extends readonly Command[]>(
  options: RegistryOptions<Commands>,
): Registry<Commands> {
  const mistake = optionsMistake(options)
  if (mistake) throw new DefinitionError(`createRegistry: ${mistake}`)
  const dispatcher = new Dispatcher(options)
  const registry: Registry<Commands> = {
    name: dispatcher.about.name,
    version: dispatcher.about.version,
    execute: (name, args, options) => execute(dispatcher, requestOf(name, args), options ?? {}),
    stream: (name, args, options) => stream(dispatcher, requestOf(name, args), options ?? {}),
    on(status, listener) {
      if (!Object.hasOwn(DEFAULT_CODES, status)) {
        throw new TypeError(
          `There is no event ${quote(status)}. ${advise(status, Object.keys(DEFAULT_CODES), 'events')}`,
        )
      }
      dispatcher.listeners.add(status, listener)
      return registry
    },
    off(status, listener) {
      dispatcher.listeners.remove(status, listener)
      return registry
    },
    describe: () => toWire(dispatcher.describe()) as unknown as Catalog,
    close: async () => dispatcher.close(),
  }
  return Object.defineProperty(markWithCopy(registry), DISPATCHER, { value: dispatcher })
}

export function dispatcherOf(registry: Registry): Dispatcher {
  const copy = copyOf(registry)
  if (!copy) throw new DefinitionError('Expected a registry, as createRegistry() returns.')
  if (copy.release !== THIS_COPY.release) throw releaseMistake(copy.release, THIS_COPY.release)
  return (registry as unknown as Record<symbol, Dispatcher>)[DISPATCHER]!
}
