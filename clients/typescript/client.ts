import type { Catalog } from '../../src/commands/catalog.js'
import { Calling } from './calling.js'
import { CallError, closedError } from './errors.js'
import { argumentsAsJson, type Link } from './link.js'
import type { AnyCommands, CallOptions, CommandsOf, ConnectOptions, Reply, Signature } from './types.js'

type Name<Api> = keyof CommandsOf<Api> & string
type Part<Api, Key extends Name<Api>, Which extends keyof Signature> = CommandsOf<Api>[Key] extends Signature
  ? CommandsOf<Api>[Key][Which]
  : never

/** The arguments may be left out where none is required. */
type Rest<Args> =
  Record<never, never> extends Args ? [args?: Args, options?: CallOptions] : [args: Args, options?: CallOptions]

/** Calls the commands of one server. `Api` is `typeof registry`, or a map of signatures by name. */
export interface Client<Api = AnyCommands> {
  /** Resolves to the final envelope, an error one too. It rejects with a `ConnectionError` where none comes. */
  call<Key extends Name<Api>>(
    command: Key,
    ...rest: Rest<Part<Api, Key, 'args'>>
  ): Promise<Reply<Part<Api, Key, 'result'>>>
  /** Resolves to the message. It rejects with a `CallError` for an error envelope. */
  result<Key extends Name<Api>>(command: Key, ...rest: Rest<Part<Api, Key, 'args'>>): Promise<Part<Api, Key, 'result'>>
  /** The server's catalog. */
  describe(options?: CallOptions): Promise<Catalog>
  /** Cancels the calls under way, which reject, and ends the connection or the child. */
  close(): Promise<void>
}

const DEFAULT_RETRIES = 5

export function clientOn<Api>(link: Link, { retries = DEFAULT_RETRIES }: ConnectOptions): Client<Api> {
  const underWay = new Set<Calling>()
  let closing: Promise<void> | undefined

  async function call(command: string, args?: unknown, options: CallOptions = {}): Promise<unknown> {
    if (closing) throw closedError()
    const calling = new Calling(link, command, argumentsAsJson(args), options, retries)
    underWay.add(calling)
    return calling.ended.finally(() => underWay.delete(calling))
  }
  async function result(command: string, args?: unknown, options?: CallOptions): Promise<unknown> {
    const envelope = (await call(command, args, options)) as Reply
    if (envelope.status === 'error') throw new CallError(envelope)
    return envelope.message
  }
  function close(): Promise<void> {
    for (const calling of underWay) calling.fail(closedError())
    closing ??= link.close()
    return closing
  }
  return { call, result, close, describe: (options) => result('$describe', {}, options) } as Client<Api>
}

/** The URL in an address, and whether it is a WebSocket's. */
export function parseAddress(address: string | URL): { url: URL; isWebSocket: boolean } {
  if (!/^(?:http|ws)s?:\/\//i.test(String(address))) {
    throw new TypeError(
      "An address is an http:// or ws:// URL, or a command line as a list: ['cmdwire', 'stdio', 'app.js'].",
    )
  }
  const url = new URL(address)
  return { url, isWebSocket: url.protocol.startsWith('ws') }
}

/** The token without the line end or byte order mark that a file leaves around it. */
export function tokenOf({ token }: ConnectOptions): string | undefined {
  const trimmed = token?.trim()
  if (trimmed && /[^\t -~\x80-\uffff]/.test(trimmed)) {
    throw new TypeError('The token holds a line end or another control character, which no header can carry.')
  }
  return trimmed
}
