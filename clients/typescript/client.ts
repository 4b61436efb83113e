import type { Catalog } from '../../src/commands/definition/catalog.js'
import type { Reply } from '../../src/commands/outcome/typed-envelope.js'
import { Queue } from '../../src/flow/queue.js'
import { type Caller, ClientCall } from './client-call.js'
import { CallError, closedError } from './errors.js'
import type { Link } from './link.js'
import { StreamedReply } from './streamed-reply.js'
import type {
  AnyCommands,
  CallOptions,
  CommandsOf,
  ConnectOptions,
  ItemStream,
  Signature,
  StreamOptions,
} from './types.js'
import { WholeReply } from './whole-reply.js'

/** With `Extract`, the compiler lists the names in its message about a wrong one. */
type Name<Api> = Extract<keyof CommandsOf<Api>, string>
type Part<
  Api,
  Key extends Name<Api>,
  Which extends keyof Signature,
  Otherwise = never,
> = CommandsOf<Api>[Key] extends Signature
  ? Which extends keyof CommandsOf<Api>[Key]
    ? CommandsOf<Api>[Key][Which]
    : Otherwise
  : never

/** The names of the commands that yield items. */
type Yielding<Api> = { [Key in Name<Api>]: 'item' extends keyof CommandsOf<Api>[Key] ? Key : never }[Name<Api>]
type Asks<Api, Key extends Name<Api>> = Part<Api, Key, 'asks', Record<string, unknown>>
type Messages<Api, Key extends Name<Api>> = Part<Api, Key, 'messages', unknown>
type Errors<Api, Key extends Name<Api>> = Part<Api, Key, 'errors', Record<never, never>>
/** A server whose types are not known may have any. */
type ErrorName<Api, Key extends Name<Api>> = string extends Name<Api> ? string : keyof Errors<Api, Key> & string
type Thrown<Data, Known = unknown> = CallError & { readonly envelope: Reply<never, Data> & { status: 'error' } & Known }

/** The arguments may be left out where none is required. */
type Rest<Args, Options> =
  Record<never, never> extends Args ? [args?: Args, options?: Options] : [args: Args, options?: Options]
type CallRest<Api, Key extends Name<Api>> = Rest<
  Part<Api, Key, 'args'>,
  CallOptions<Asks<Api, Key>, Messages<Api, Key>>
>

/** Calls the commands of one server. `Api` is `typeof registry`, or a map of signatures by name. */
export interface Client<Api = AnyCommands> {
  /** Resolves to the final envelope, an error one too. It rejects with a `ConnectionError` where none comes. */
  call<Key extends Name<Api>>(
    command: Key,
    ...rest: CallRest<Api, Key>
  ): Promise<Reply<Part<Api, Key, 'result'>, Errors<Api, Key>>>
  /** Resolves to the message. It rejects with a `CallError` for an error envelope. */
  result<Key extends Name<Api>>(command: Key, ...rest: CallRest<Api, Key>): Promise<Part<Api, Key, 'result'>>
  /** Starts a command that has `yields`, and gives its items as they come. Leaving the loop cancels the call. */
  stream<Key extends Name<Api> & Yielding<Api>>(
    command: Key,
    ...rest: Rest<Part<Api, Key, 'args'>, StreamOptions<Asks<Api, Key>, Messages<Api, Key>>>
  ): ItemStream<Part<Api, Key, 'item'>>
  /** Whether `result` or `stream` threw this for an error envelope of that command. It types the `envelope`. */
  isError<Key extends Name<Api>>(thrown: unknown, command: Key): thrown is Thrown<Errors<Api, Key>>
  /** Whether it is that command's declared error of this name. It types the envelope's `data`. */
  isError<Key extends Name<Api>, Which extends ErrorName<Api, Key>>(
    thrown: unknown,
    command: Key,
    name: Which,
  ): thrown is Thrown<Errors<Api, Key>, { error: Which }>
  /** The server's catalog. */
  describe(options?: CallOptions): Promise<Catalog>
  /** Resolves once the server has answered. For a child that fails to start, it rejects with the end of its stderr. */
  ready(options?: Pick<CallOptions, 'signal' | 'timeoutMs'>): Promise<void>
  /** The process id of a spawned child, while it runs. Behind a wrapper such as npx, it is the wrapper's. */
  readonly pid: number | undefined
  /** Cancels the calls under way, which reject, and ends the connection or the child. */
  close(): Promise<void>
}

const isError = (thrown: unknown, command: string, name?: string): thrown is CallError =>
  thrown instanceof CallError && thrown.command === command && (name === undefined || thrown.envelope.error === name)

/** Refuses an option that would otherwise be misread, such as a time that came as text from the environment. */
export function checkOptions({ timeoutMs, stuckMs }: ConnectOptions): void {
  for (const [name, ms] of Object.entries({ timeoutMs, stuckMs })) {
    if (ms === undefined || (typeof ms === 'number' && ms > 0)) continue
    throw new TypeError(`"${name}" must be a positive number of milliseconds, or Infinity.`)
  }
}

export function clientOn<Api>(link: Link, { retries, traceparent, timeoutMs }: ConnectOptions): Client<Api> {
  const caller: Caller = { link, retries, traceparent, underWay: new Queue(), catalog }
  let closing: Promise<void> | undefined
  let described: Promise<Catalog | undefined> | undefined

  function catalog(): Promise<Catalog | undefined> {
    const forget = (): undefined => {
      described = undefined
    }
    described ??= (result('$describe') as Promise<Catalog>).catch(forget)
    return described
  }

  const whole =
    (wanted: 'envelope' | 'message') =>
    (command: string, args?: unknown, given: CallOptions = {}): Promise<unknown> =>
      new Promise((resolve, reject) => {
        if (closing) throw closedError()
        const options = timeoutMs === undefined || given.timeoutMs !== undefined ? given : { ...given, timeoutMs }
        new ClientCall(caller, command, options, new WholeReply(command, wanted, resolve, reject)).start(args)
      })
  function stream(command: string, args?: unknown, options: StreamOptions = {}): ItemStream {
    const reply = new StreamedReply(caller, command, options)
    if (closing) reply.reject(closedError())
    else reply.start(args)
    return reply
  }
  function close(): Promise<void> {
    for (const calling of caller.underWay.values()) calling.fail(closedError())
    closing ??= link.close()
    return closing
  }
  const [call, result] = [whole('envelope'), whole('message')]
  return {
    call,
    result,
    stream,
    isError,
    close,
    describe: (options) => result('$describe', {}, options),
    async ready({ signal, timeoutMs = Number.POSITIVE_INFINITY } = {}) {
      await result('$describe', {}, { signal, timeoutMs })
    },
    get pid() {
      return link.pid
    },
  } as Client<Api>
}

/** The URL in an address, and whether it is a WebSocket's. */
export function parseAddress(address: string | URL): { url: URL; isWebSocket: boolean } {
  if (!/^(?:http|ws)s?:\/\//i.test(String(address))) {
    throw new TypeError(
      "An address is an http:// or ws:// URL, or in Node unix:PATH or a command line as a list: ['cmdwire', 'stdio', 'app.js'].",
    )
  }
  const url = new URL(address)
  return { url, isWebSocket: url.protocol.startsWith('ws') }
}
