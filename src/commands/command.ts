import type { Arg, Args, Validator, Values } from '../arguments/declaration.js'
import type { ValueOf, ValuesOf } from '../arguments/infer.js'
import type { Output } from './output.js'

/** How a call came in. Later releases may add more. */
export type Transport = 'in-process' | 'stdio' | 'http' | 'websocket' | 'cli' | 'mcp' | 'nats' | (string & {})

/** The second parameter of `run`. */
export interface Context<Asks extends Args = Args> {
  /** Aborted when the call is cancelled or times out. */
  readonly signal: AbortSignal
  readonly transport: Transport
  /** What `authenticate` returned; undefined without one. */
  readonly caller: unknown
  /** Sends an interim message; a plain value counts as `output.info`. The promise waits while the reader is slow. */
  readonly emit: (output: unknown) => Promise<void>
  /** Sends an interim message that says how far the call has come. The promise waits while the reader is slow. */
  readonly progress: (done: number, total?: number, message?: unknown) => Promise<void>
  /** Asks the caller one of the command's `asks`, and resolves to the answer. With no answer the call ends. */
  ask<Key extends keyof Asks & string>(this: void, key: Key, message?: unknown): Promise<Declared<Asks[Key]>>
}

/** A call as middleware sees it: validated, and not yet run. */
export interface MiddlewareCall {
  /** The command's declared name. */
  readonly command: string
  /** What `run` will receive. */
  readonly args: Values
  readonly transport: Transport
  readonly caller: unknown
  readonly context: Context
}

/** Wraps `run`. `next()` gives the output at once for a synchronous command, and a promise of it otherwise. */
export type Middleware = (call: MiddlewareCall, next: () => Output | Promise<Output>) => unknown

type Returnable<Value> = Value | Output<Value> | Output<unknown, 'error'>

type Declared<Result extends Arg> =
  ValuesOf<{ message: Result }> extends { message: unknown } ? ValueOf<Result> : ValueOf<Result> | undefined

type Items<Item> = Iterable<Item> | AsyncIterable<Item>

type Expected<Value> = Returnable<Value> | PromiseLike<Returnable<Value>>

/** What `run` may return where the command declares its `yields` or its `result`. */
type Promised<Result, Yields> = Yields extends Arg
  ? Expected<Items<Declared<Yields>>>
  : Result extends Arg
    ? Expected<Declared<Result>>
    : unknown

/** What a command declares besides its arguments. */
export interface Declarations {
  readonly result: Arg | undefined
  readonly yields: Arg | undefined
  readonly asks: Args
}

/** What `command` takes. */
export interface CommandOptions<
  Name extends string,
  A extends Args,
  Result extends Arg | undefined,
  Returned,
  Yields extends Arg | undefined = undefined,
  Asks extends Args = Args,
> {
  /** One or more words, such as `user create`. */
  readonly name: Name
  readonly description?: string
  readonly args?: A
  /** Describes the message, for the catalog and typed clients. It is not checked at run time. */
  readonly result?: Result
  /** The type of the items that `run` yields, as a generator or by returning any iterable. */
  readonly yields?: Yields
  /** The questions that `run` may ask its caller, each with the type of its answer. */
  readonly asks?: Asks
  /** Says that it changes nothing, so that it also answers GET. */
  readonly readOnly?: boolean
  /** More checks, for this command alone, by key. */
  readonly validators?: NoInfer<{ readonly [Key in keyof A]?: Validator<ValueOf<A[Key]>, ValuesOf<A, Name>> }>
  /** The longest that a call may take, up to its last item. A caller can only shorten it. */
  readonly timeoutMs?: number
  readonly run: (args: NoInfer<ValuesOf<A, Name>>, context: NoInfer<Context<Asks>>) => Returned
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
  readonly readOnly?: boolean
  readonly validators?: Readonly<Record<string, Validator<never, never> | undefined>>
  readonly timeoutMs?: number
  readonly run: (args: never, context: Context) => unknown
  /** These carry types only; they are never set. */
  readonly '~message'?: Message
  readonly '~declared'?: D
}

/** Declares a command. The parameters of `run` are inferred from `args`. */
export function command<
  const Name extends string,
  A extends Args = Record<never, never>,
  Result extends Arg | undefined = undefined,
  Returned extends Promised<Result, undefined> = Promised<Result, undefined>,
  Yields extends Arg | undefined = undefined,
  Asks extends Args = Record<never, never>,
>(
  options: CommandOptions<
    Name,
    A,
    Result,
    Yields extends Arg ? Promised<Result, NoInfer<Yields>> : Returned,
    Yields,
    Asks
  >,
): NoInfer<
  Command<
    Name,
    A,
    Yields extends Arg ? Declared<Yields>[] : Result extends Arg ? Declared<Result> : MessageOf<Awaited<Returned>>,
    { readonly result: Result; readonly yields: Yields; readonly asks: Asks }
  >
> {
  return options as never
}
