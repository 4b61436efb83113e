import type { Typed } from '../arguments/declaration.js'
import { copyOf, markWithCopy, releaseMistake, THIS_COPY } from '../base/copies.js'
import { DefinitionError } from '../base/definition-error.js'
import type { Limits } from '../base/limits.js'
import { toWire } from '../base/wire-value.js'
import { advise, quote } from '../base/wording.js'
import type { Rule } from '../rules/rule.js'
import { isMiddlewareList } from './call/middleware.js'
import type { CallRequest } from './call/request.js'
import type { Catalog } from './definition/catalog.js'
import type { AppTypes, Command, Middleware } from './definition/command.js'
import type { CommandOutput } from './outcome/envelope.js'
import { DEFAULT_CODES, type Status } from './outcome/output.js'
import type { InProcess, NameIn } from './outcome/typed-envelope.js'
import { Dispatcher, type MountThreads } from './services/dispatcher.js'
import { type ExecuteOptions, execute, type StreamOptions, stream } from './services/in-process.js'
import type { Listener } from './services/listeners.js'
import { type Topic, topicsMistake } from './streaming/topic.js'

/** What `createRegistry` takes. */
export interface RegistryOptions<
  Commands extends readonly Command[] = readonly Command[],
  State = unknown,
  App extends AppTypes = AppTypes,
> {
  /** Shown in help and in the catalog. */
  readonly name?: string
  readonly version?: string
  readonly description?: string
  readonly commands: Commands
  /** The topics that the commands subscribe to. */
  readonly topics?: readonly Topic<Typed>[]
  /** Definition rules and setting rules. Each kind runs in the order given. */
  readonly rules?: readonly Rule[]
  /** Wraps `run`, after validation, on every transport. The first is outermost. */
  readonly middleware?: readonly Middleware<App>[]
  /** With `'ignore'` a call with unknown arguments runs, and its envelope lists them. Default `'refuse'`. */
  readonly unknownArguments?: 'refuse' | 'ignore'
  /**
   * Holds results, items, events and errors' data to their declared types. Undeclared keys are dropped, and a value
   * that does not fit ends its call as `internal`.
   */
  readonly checkResults?: boolean
  readonly limits?: Partial<Limits>
  /** The URL or path of the module that creates this registry, for threads to load. The launcher needs none. */
  readonly module?: string | URL
  /** Runs once, before the first call and before a server is ready. What it returns is `context.state`. */
  readonly setup?: () => State | PromiseLike<State>
  /** Runs once, after the last call, when a transport shuts down. It may be async. With `setup`, only after that. */
  onClose?(this: void, state: State): unknown
}

type Rest<Args, Options> =
  Record<never, never> extends Args ? [args?: Args, options?: Options] : [args: Args, options?: Options]

/** A set of commands, ready to be served. */
export interface Registry<Commands extends readonly Command[] = readonly Command[], Caller = unknown, State = unknown> {
  readonly name: string
  readonly version: string
  /** Calls a command in this process. It resolves to the envelope and never rejects. */
  execute<Name extends NameIn<Commands>>(
    name: Name,
    ...rest: Rest<InProcess<Commands, Name>['args'], ExecuteOptions>
  ): Promise<InProcess<Commands, Name>['reply']>
  /** The same for any name and arguments, with no type for the message. */
  execute(name: string, args?: object | null, options?: ExecuteOptions): Promise<CommandOutput>
  /** The items of a command with `yields`. Leaving the loop cancels the call. A failure throws, with its `envelope`. */
  stream<Name extends NameIn<Commands>>(
    name: Name,
    ...rest: Rest<InProcess<Commands, Name>['args'], StreamOptions>
  ): AsyncIterable<InProcess<Commands, Name>['item']>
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
  readonly '~caller'?: Caller
  readonly '~state'?: State
}

const DISPATCHER = Symbol.for('cmdwire.registry')
const OPTIONS =
  'name version description commands topics rules middleware unknownArguments checkResults limits module setup onClose'.split(
    ' ',
  )

function optionsMistake(options: RegistryOptions): string | undefined {
  if (!Array.isArray(options?.commands)) return 'it needs a list of "commands".'
  const unknown = Object.keys(options).find((key) => !OPTIONS.includes(key))
  if (unknown) return `there is no option ${quote(unknown)}. ${advise(unknown, OPTIONS, 'options')}`
  const {
    name = '',
    version = '',
    rules = [],
    middleware = [],
    unknownArguments = 'refuse',
    module = '',
    onClose,
  } = options
  if (typeof name !== 'string' || typeof version !== 'string') return '"name" and "version" must be text.'
  if (!Array.isArray(rules) || rules.some((rule) => rule?.kind !== 'definition' && rule?.kind !== 'setting')) {
    return '"rules" must be a list of what definitionRule() and settingRule() return.'
  }
  if (!isMiddlewareList(middleware)) {
    return '"middleware" must be a list of functions.'
  }
  if (typeof (options.checkResults ?? false) !== 'boolean') return '"checkResults" must be true or false.'
  const inTopics = topicsMistake(options.topics ?? [])
  if (inTopics) return inTopics
  if (typeof module !== 'string' && !(module instanceof URL)) return '"module" must be a path or a file URL.'
  if (options.setup !== undefined && typeof options.setup !== 'function') return '"setup" must be a function.'
  if (onClose !== undefined && typeof onClose !== 'function') return '"onClose" must be a function.'
  return ['refuse', 'ignore'].includes(unknownArguments) ? undefined : '"unknownArguments" is "refuse" or "ignore".'
}

const requestOf = (command: string, args: unknown): CallRequest => ({ command, args: args ?? undefined }) as CallRequest

export function buildRegistry<Commands extends readonly Command[], State>(
  options: RegistryOptions<Commands, State>,
  mountThreads: MountThreads,
): Registry<Commands, unknown, State> {
  const mistake = optionsMistake(options)
  if (mistake) throw new DefinitionError(`createRegistry: ${mistake}`)
  const dispatcher = new Dispatcher(options, mountThreads)
  const registry: Registry<Commands, unknown, State> = {
    name: dispatcher.about.name,
    version: dispatcher.about.version,
    execute: (name: string, args?: unknown, options?: ExecuteOptions) =>
      execute(dispatcher, requestOf(name, args), options ?? {}) as never,
    stream: (name: string, args?: unknown, options?: StreamOptions) =>
      stream(dispatcher, requestOf(name, args), options ?? {}) as never,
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
