import type { Arg, Args, Typed, Validator, Values } from '../../arguments/declaration.js'
import type { ArgumentValues, ValueOf, ValuesOf } from '../../arguments/infer.js'
import type { Schema } from '../../arguments/standard-schema.js'
import type { FileInfo } from '../../base/files.js'
import type { Output } from '../outcome/output.js'
import type { Errors } from './declared-errors.js'
import type { AnyReturn, GivesNoContext, KeepingLiterals, Literal, OrReadonly } from './literals.js'

/** How a call came in. Later releases may add more. */
export type Transport =
  'in-process' | 'stdio' | 'socket' | 'http' | 'websocket' | 'cli' | 'mcp' | 'nats' | (string & {})

/** The types that an app names once, with `withTypes`. */
export interface AppTypes {
  /** What `setup` returns. */
  readonly state?: unknown
  /** What `authenticate` returns. */
  readonly caller?: unknown
  /** What commands tell middleware about themselves. */
  readonly meta?: object
}

export type StateOf<App extends AppTypes> = App extends { state: infer State } ? State : unknown
export type CallerOf<App extends AppTypes> = App extends { caller: infer Caller } ? Caller | undefined : unknown
type MetaOf<App extends AppTypes> = App extends { meta: infer Meta } ? Readonly<Partial<Meta>> : Readonly<Values>

type ErrorParameters<Options> = Options extends { data: infer Data extends Typed }
  ? [message: string | undefined, data: Declared<Data>]
  : [message?: string, data?: 'data' extends keyof Options ? unknown : undefined]

/** The declared type of a question's message, if it has one. */
export type MessageTypeOf<Question> = '~message' extends keyof Question ? NonNullable<Question['~message']> : undefined

type AskParameters<Type> = Type extends Typed ? [message: Declared<Type>] : [message?: unknown]

/** The second parameter of `run`. */
export interface Context<App extends AppTypes = AppTypes, Asks extends Args = Args, E extends Errors = Errors> {
  /** Aborted when the call is cancelled or times out. */
  readonly signal: AbortSignal
  readonly transport: Transport
  /** What `authenticate` returned; undefined without one. */
  readonly caller: CallerOf<App>
  /** What `setup` returned. */
  readonly state: StateOf<App>
  /** The cursor that the caller resumes from. A stream that neither reads it nor subscribes refuses it. */
  readonly after?: string | undefined
  /** Sends an interim message; a plain value counts as `output.info`. The promise waits while the reader is slow. */
  readonly emit: (output: unknown) => Promise<void>
  /** Sends an interim message that says how far the call has come. The promise waits while the reader is slow. */
  readonly progress: (done: number, total?: number, message?: unknown) => Promise<void>
  /** Asks the caller one of the command's `asks`, and resolves to the answer. With no answer the call ends. */
  ask<Key extends keyof Asks & string>(
    this: void,
    key: Key,
    ...rest: AskParameters<MessageTypeOf<Asks[Key]>>
  ): Promise<Declared<Asks[Key]>>
  /** Names the bytes that the command gives, so that they are saved as that file. Call it before the first item. */
  readonly sendAs: (file: Partial<FileInfo>) => void
  /** Makes one of the command's `errors`, to be thrown or returned. */
  error<Name extends keyof E & string>(
    this: void,
    name: Name,
    ...rest: ErrorParameters<E[Name]>
  ): Error & Output<string, 'error'>
}

/** A call as middleware sees it: validated, and not yet run. */
export interface MiddlewareCall<App extends AppTypes = AppTypes> {
  /** The command's declared name. */
  readonly command: string
  /** What `run` will receive. */
  readonly args: Values
  /** The command's `meta`; empty where it has none. */
  readonly meta: MetaOf<App>
  readonly transport: Transport
  readonly caller: CallerOf<App>
  readonly context: Context<App>
}

/** Wraps `run`. `next()` gives the output at once for a synchronous command, and a promise of it otherwise. */
export type Middleware<App extends AppTypes = AppTypes> = (
  call: MiddlewareCall<App>,
  next: () => Output | Promise<Output>,
) => unknown

type Returnable<Value> = Value | Output<Value> | Output<unknown, 'error'>

/** The value of a declared type, or undefined where that is optional. */
export type Declared<Type extends Typed> = Type extends Schema
  ? ValueOf<Type>
  : Type extends Arg
    ? ValuesOf<{ message: Type }> extends { message: unknown }
      ? ValueOf<Type>
      : ValueOf<Type> | undefined
    : never

type Items<Item> = Iterable<Item> | AsyncIterable<Item>

type Expected<Value> = Returnable<Value> | PromiseLike<Returnable<Value>>

/** What `run` may return where the command declares its `yields` or its `result`. */
type Promised<Result, Yields> = Yields extends Typed
  ? Expected<Items<OrReadonly<Declared<Yields>>>>
  : Result extends Typed
    ? Expected<OrReadonly<Declared<Result>>>
    : unknown

/** What a command declares besides its arguments. */
export interface Declarations<
  Result extends Typed | undefined = Typed | undefined,
  Yields extends Typed | undefined = Typed | undefined,
  Asks extends Args = Args,
  E extends Errors = Errors,
> {
  readonly result: Result
  readonly yields: Yields
  readonly asks: Asks
  readonly errors: E
}

type Validators<Values> = { readonly [Key in keyof Values]?: Validator<Exclude<Values[Key], undefined>, Values> }

type ValidatorsFor<A, Name> = A extends Schema
  ? Validators<ValueOf<A>>
  : A extends Args
    ? { readonly [Key in keyof A]?: Validator<NonNullable<A[Key]['~types']>['value'], ValuesOf<A, Name>> }
    : never

/** What `command` takes, apart from `run` and the type of what it gives. */
interface SharedOptions<Name extends string, A, Asks extends Args, E extends Errors, App extends AppTypes> {
  /** One or more words, such as `user create`. */
  readonly name: Name
  readonly description?: string
  /** The arguments by key, or one schema of an object. */
  readonly args?: A
  /** The questions that `run` may ask its caller, each with the type of its answer. */
  readonly asks?: Asks
  /** The errors that `run` may end with, by name. */
  readonly errors?: E
  /** Facts for middleware, such as the role that a caller needs. Callers do not see them. */
  readonly meta?: MetaOf<App>
  /** Wraps `run`, inside the registry's middleware. */
  readonly middleware?: readonly Middleware<App>[]
  /** Runs it on a worker thread, where heavy work holds up no other call. */
  readonly thread?: boolean
  /** Says that it changes nothing, so that it also answers GET. */
  readonly readOnly?: boolean
  /** Lets it be called with no credentials, as a sign-in must be. It opens nothing else. */
  readonly public?: boolean
  /** More checks, for this command alone, by key. */
  readonly validators?: NoInfer<ValidatorsFor<A, Name>>
  /** The longest that a call may take, up to its last item. A caller can only shorten it. */
  readonly timeoutMs?: number
}

type Run<Name, A, Asks extends Args, E extends Errors, App extends AppTypes, Returned> = (
  args: NoInfer<ArgumentValues<A, Name>>,
  context: NoInfer<Context<App, Asks, E>>,
) => Returned

/** What `command` takes. */
export interface CommandOptions<
  Name extends string,
  A extends Args | Schema,
  Result extends Typed | undefined,
  Returned,
  Yields extends Typed | undefined = undefined,
  Asks extends Args = Args,
  E extends Errors = Errors,
  App extends AppTypes = AppTypes,
> extends SharedOptions<Name, A, Asks, E, App> {
  /** The type of the message, for the catalog and typed clients. With `checkResults`, each result is held to it. */
  readonly result?: Result
  /** The type of the items that `run` yields, as a generator or by returning any iterable. */
  readonly yields?: Yields
  readonly run: Run<Name, A, Asks, E, App, Returned> & GivesNoContext
}

/** The message of a call that did not fail. */
export type MessageOf<Returned> =
  Returned extends Output<infer Message, infer Kind> ? (Kind extends 'error' ? never : Message) : Returned

/** A command, made by `command`. */
export interface Command<
  Name extends string = string,
  A extends Args = Args,
  Message = unknown,
  D extends Declarations = Declarations,
> {
  readonly name: Name
  readonly description?: string
  readonly args?: A
  readonly result?: Arg
  readonly yields?: Arg
  readonly asks?: Args
  readonly errors?: Errors
  readonly thread?: boolean
  readonly meta?: Readonly<Values>
  readonly middleware?: readonly Middleware[]
  readonly readOnly?: boolean
  readonly public?: boolean
  readonly validators?: Readonly<Record<string, Validator<never, never> | undefined>>
  readonly timeoutMs?: number
  readonly run: (args: never, context: Context) => unknown
  /** These carry types only; they are never set. */
  readonly '~message'?: Message
  readonly '~declared'?: D
}

/** The first parameter of a command's `run`: `ArgsOf<typeof create>`. */
export type ArgsOf<C extends Command> = C extends Command<infer Name, infer A> ? ArgumentValues<A, Name> : never

/** The message of a command that has not failed. With `yields`, it is the list of the items. */
export type ResultOf<C extends Command> = C extends Command<string, Args, infer Message> ? Message : never

/** The type of `command`. */
export type CommandBuilder<App extends AppTypes> = <
  const Name extends string,
  A extends Args | Schema = Record<never, never>,
  Result extends Typed | undefined = undefined,
  Returned extends Promised<Result, undefined> = Promised<Result, undefined>,
  Yields extends Typed | undefined = undefined,
  Asks extends Args = Record<never, never>,
  E extends Errors = Record<never, never>,
  Open extends AnyReturn<never> = never,
  const Item extends Literal = never,
  const Exact extends Literal & AnyReturn<Item> = never,
>(
  options:
    | KeepingLiterals<
        SharedOptions<Name, A, Asks, E, App>,
        Run<Name, A, Asks, E, App, NoInfer<Open>>,
        Run<Name, A, Asks, E, App, NoInfer<Exact>>
      >
    | CommandOptions<
        Name,
        A,
        Result,
        Yields extends Typed ? Promised<Result, NoInfer<Yields>> : Returned,
        Yields,
        Asks,
        E,
        App
      >,
) => NoInfer<
  Command<
    Name,
    A extends Args ? A : A & Args,
    Yields extends Typed ? Declared<Yields>[] : Result extends Typed ? Declared<Result> : MessageOf<Awaited<Returned>>,
    Declarations<Result, Yields, Asks, E>
  >
>

/** Declares a command. The parameters of `run` are inferred from `args`. */
export const command: CommandBuilder<AppTypes> = (options) => options as never
