import type { Arg, Args, Typed } from '../../src/arguments/declaration.js'
import type { ArgumentInputs, InputOf, InputsOf } from '../../src/arguments/infer.js'
import type { OwnBytes } from '../../src/base/bytes.js'
import type { Json } from '../../src/base/wire-value.js'
import type { Command, Declared, MessageTypeOf } from '../../src/commands/definition/command.js'
import type { Errors } from '../../src/commands/definition/declared-errors.js'
import type { CommandOutput } from '../../src/commands/outcome/envelope.js'
import type { ErrorData } from '../../src/commands/outcome/typed-envelope.js'
import type { ConnectionError } from './errors.js'

// biome-ignore lint/complexity/noBannedTypes: every kind of function is left out of JSON
type Callable = Function

type WireObject<Value> = {
  -readonly [Key in keyof Value as Value[Key] extends Callable ? never : Key]: Wire<Exclude<Value[Key], undefined>>
}

/** What a value becomes on its way to a client. */
export type Wire<Value> = unknown extends Value
  ? unknown
  : Value extends string | number | boolean | null
    ? Value
    : // biome-ignore lint/suspicious/noConfusingVoidType: it is what a command with no result returns
      Value extends undefined | void
      ? null
      : Value extends bigint | Date | Uint8Array | ArrayBuffer
        ? string
        : Value extends { toJSON(): infer Written }
          ? Wire<Written>
          : Value extends ReadonlyMap<unknown, infer Item>
            ? { [key: string]: Wire<Item> }
            : Value extends Iterable<infer Item>
              ? Wire<Item>[]
              : WireObject<Value>

type ItemOf<List> = unknown extends List ? unknown : List extends readonly (infer Item)[] ? Item : never
type FieldOf<Input, Key extends PropertyKey> = [Input] extends [
  { readonly [Each in Key]?: infer Field } | null | undefined,
]
  ? Field
  : unknown

/** As `Wire`, for a declared value, whose bytes stay bytes. `Input` tells them from a custom type, which is text. */
type Received<Value, Input> = [Input] extends [string | null | undefined]
  ? Wire<Value>
  : Json extends Value
    ? Wire<Value>
    : Value extends Uint8Array
      ? OwnBytes
      : Value extends File
        ? File
        : Value extends readonly (infer Item)[]
          ? Received<Item, ItemOf<Input>>[]
          : Value extends Record<string, unknown>
            ? {
                [Key in keyof Value]: Received<Exclude<Value[Key], undefined>, FieldOf<Input, Key>>
              }
            : Wire<Value>

/** What a stream argument takes: an iterable, a Node stream, a `ReadableStream`, or for bytes a `Blob` or `File`. */
export type Source<Item> =
  | Iterable<Item>
  | AsyncIterable<Item>
  | { getReader(): { read(): Promise<{ done: true } | { done: false; value: Item }> } }
  | (Uint8Array extends Item ? Blob : never)

type ItemIn<Input> = [Input] extends [Iterable<infer Item> | AsyncIterable<infer Item> | null | undefined]
  ? Item
  : never
type Sendable<Input> = AsyncIterable<never> extends Input ? Input | Source<ItemIn<Input>> : Input
type Sent<Inputs> = { [Key in keyof Inputs]: Sendable<Inputs[Key]> }

/** One command as a client sees it. */
export interface Signature {
  readonly args: object
  readonly result: unknown
  /** One item, where the command yields. */
  readonly item?: unknown
  /** The answers to its questions, by name. */
  readonly asks?: object
  /** The messages of those questions that declare one. */
  readonly messages?: object
  /** The data of its declared errors, by name. */
  readonly errors?: object
}

/** The commands of a server whose types are not known. */
export type AnyCommands = Record<string, { args: Record<string, unknown>; result: unknown; item: unknown }>

/** Only cmdwire's own types can declare bytes. */
type ReceivedAs<Value, Type> = Type extends Arg ? Received<Value, InputOf<Type>> : Wire<Value>

type Results<Message, Result, Yields> = Yields extends Typed
  ? { result: ReceivedAs<ItemOf<Message>, Yields>[]; item: ReceivedAs<ItemOf<Message>, Yields> }
  : { result: ReceivedAs<Message, Result> }

/** Data that is left out stays out of the envelope. */
type ReceivedData<Data, Options> = Data extends undefined ? undefined : ReceivedAs<Data, FieldOf<Options, 'data'>>

type Failures<E extends Errors> = string extends keyof E
  ? unknown
  : keyof E extends never
    ? unknown
    : { errors: { -readonly [Name in keyof E]: ReceivedData<ErrorData<E>[Name], E[Name]> } }

type MessageAs<Type> = Type extends Typed ? ReceivedAs<Declared<Type>, Type> : unknown

type Questions<Asks extends Args> = string extends keyof Asks
  ? unknown
  : keyof Asks extends never
    ? unknown
    : { asks: InputsOf<Asks>; messages: { [Key in keyof Asks]: MessageAs<MessageTypeOf<Asks[Key]>> } }

type SignatureOf<C> =
  C extends Command<infer Name, infer A, infer Message, infer D>
    ? { args: Sent<ArgumentInputs<A, Name>> } & Questions<D['asks']> &
        Failures<D['errors']> &
        (undefined extends D['yields']
          ? Results<Message, undefined extends D['result'] ? undefined : D['result'], undefined>
          : Results<Message, undefined, D['yields']>)
    : never

/** Signatures by name: those of `typeof registry`, or such a map as it is. */
export type CommandsOf<Api> = string extends keyof Api
  ? Api
  : '~commands' extends keyof Api
    ? NonNullable<Api['~commands']> extends readonly (infer C extends Command)[]
      ? string extends C['name']
        ? AnyCommands
        : { [Each in C as Each['name']]: SignatureOf<Each> }
      : never
    : Api

type Named<Asks> = unknown extends Asks ? Record<string, unknown> : Asks
/** As a method, its parameter may be declared as what the command is known to send. */
type Answering<Answer, Message> = {
  answer(message: Message): Answer | undefined | PromiseLike<Answer | undefined>
}['answer']

/** What `call` and `result` take besides the arguments. `Asks` holds the answers to the command's questions. */
export interface CallOptions<Asks = unknown, Messages = unknown> {
  /** Cancels the call, which is then answered with the reason `cancelled`. */
  readonly signal?: AbortSignal | undefined
  /** Ends the call with the reason `timeout`. A keyed call gets this long for each try. `Infinity` is no limit. */
  readonly timeoutMs?: number | undefined
  /**
   * Asks for interim messages. A promise that it returns is awaited, which slows the command.
   * If it throws, the call is cancelled and rejects with that error.
   */
  readonly onInterim?: ((envelope: CommandOutput) => void) | undefined
  /** Makes the call run once however often it is sent, and lets the client retry it. Printable ASCII. */
  readonly idempotencyKey?: string | undefined
  /** The W3C trace context that the call belongs to. One that is not well formed is ignored. */
  readonly traceparent?: string | undefined
  /** Answers the command's questions ahead, by name. */
  readonly answers?: Partial<Named<Asks>> | undefined
  /** Answers its other questions, by name, except over HTTP. If one throws, the call is cancelled and rejects. */
  readonly onAsk?:
    | {
        readonly [Key in keyof Named<Asks>]?:
          | Answering<Named<Asks>[Key], Key extends keyof Messages ? Messages[Key] : unknown>
          | undefined
      }
    | undefined
}

/** What `stream` takes besides the arguments. */
export interface StreamOptions<Asks = unknown, Messages = unknown> extends CallOptions<Asks, Messages> {
  /** The cursor from which a subscription goes on. */
  readonly after?: string | undefined
}

/** The items of a call. A failure is thrown after the items that came before it. */
export interface ItemStream<Item = unknown> extends AsyncIterableIterator<Item> {
  /** Resolves once a subscription is established, or another call has brought items or ended. It rejects if that fails. */
  readonly ready: Promise<void>
  /** Where a subscription can go on from, with `after`. It is never past an item that has not been taken. */
  readonly cursor: string | undefined
  /** The name and media type that the command gave its bytes, once `ready` has resolved. A name is only text. */
  readonly name: string | undefined
  readonly type: string | undefined
  /** The final envelope, once it has come. */
  readonly envelope: CommandOutput | undefined
  /** Cancels the call, as leaving the loop does. */
  return(): Promise<IteratorResult<Item>>
}

/** What `onState` is told. */
export type ConnectionState = 'connected' | 'disconnected'

/** What `connect` takes besides the address. */
export interface ConnectOptions {
  /** The bearer token, for HTTP and WebSocket. A function is asked for each connection and each HTTP request. */
  readonly token?: string | (() => string | null | undefined | PromiseLike<string | null | undefined>) | undefined
  /** Extra headers, for HTTP and WebSocket. A browser cannot send any on a WebSocket. */
  readonly headers?: Readonly<Record<string, string | undefined>> | undefined
  /** In a browser, whether HTTP requests carry cookies, as for `fetch`. */
  readonly credentials?: 'omit' | 'same-origin' | 'include' | undefined
  /** The time-out of each `call`, `result` and `describe` that has none of its own. A `stream` does not get it. */
  readonly timeoutMs?: number | undefined
  /** Hears when the server is lost, with the cause, and when a later call or retry has reached it again. */
  readonly onState?: ((state: ConnectionState, error?: ConnectionError) => void) | undefined
  /** How often in a row a keyed call (default 5) or a subscription (no limit) is sent again after a loss. */
  readonly retries?: number | undefined
  /** Gives the `traceparent` for a call that has none of its own. It runs where the call is made. */
  readonly traceparent?: (() => string | undefined) | undefined
  /** A child's working folder. */
  readonly cwd?: string | undefined
  /** A child's whole environment. Default: this process's. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined
  /** Starts a child that has died again, for the next call. The calls that it had under way still fail. */
  readonly restart?: boolean | undefined
  /** Kills a child that has answered no probe for so long, as in an endless loop. By default none is killed. */
  readonly stuckMs?: number | undefined
  /** Receives a child's stderr, and what it writes to stdout that is no reply. Default: this process's stderr does. */
  readonly onStderr?: ((text: string) => void) | undefined
}
