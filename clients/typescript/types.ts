import type { InputsOf } from '../../src/arguments/infer.js'
import type { Command } from '../../src/commands/command.js'
import type { CommandOutput } from '../../src/commands/envelope.js'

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

/** One command as a client sees it. */
export interface Signature {
  readonly args: object
  readonly result: unknown
}

/** The commands of a server whose types are not known. */
export type AnyCommands = Record<string, { args: Record<string, unknown>; result: unknown }>

type SignatureOf<C> =
  C extends Command<infer Name, infer A, infer Message> ? { args: InputsOf<A, Name>; result: Wire<Message> } : never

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

/** A final envelope. Checking `status` tells the type of `message`. */
export type Reply<Result = unknown> =
  (CommandOutput<Result> & { status: 'success' | 'warning' | 'info' }) | (CommandOutput & { status: 'error' })

/** What `call` and `result` take besides the arguments. */
export interface CallOptions {
  /** Cancels the call, which is then answered with the reason `cancelled`. */
  readonly signal?: AbortSignal | undefined
  /** Ends the call with the reason `timeout`. A keyed call gets this long for each try. `Infinity` is no limit. */
  readonly timeoutMs?: number | undefined
  /** Asks for interim messages. If it throws, the call is cancelled and rejects with that error. */
  readonly onInterim?: ((envelope: CommandOutput) => void) | undefined
  /** Makes the call run once however often it is sent, and lets the client retry it. Printable ASCII. */
  readonly idempotencyKey?: string | undefined
}

/** What `connect` takes besides the address. */
export interface ConnectOptions {
  /** The bearer token, for HTTP and WebSocket. */
  readonly token?: string | undefined
  /** How often a keyed call is sent again after a lost connection or `unavailable`. Default 5. */
  readonly retries?: number | undefined
  /** A child's working folder. */
  readonly cwd?: string | undefined
  /** A child's whole environment. Default: this process's. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined
  /** Receives what a child writes to stderr, and what it writes to stdout that is no reply. */
  readonly onStderr?: ((text: string) => void) | undefined
}
