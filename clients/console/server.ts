import { isStreamArgument } from '../../src/arguments/marks.js'
import { withWireFiles } from '../../src/base/files.js'
import {
  CallError,
  type CallOptions,
  type Catalog,
  type CatalogCommand,
  type Client,
  type CommandOutput,
  type ConnectOptions,
  connect,
} from '../typescript/browser.js'

const CATALOG_TIMEOUT_MS = 10_000
/** A subscription would otherwise look alive for as long as the server is gone. */
const RESUMES = 7

type Args = Record<string, unknown>

export type RunOptions = CallOptions & { onItem(item: unknown): void }

/** Whether a call needs more than a page's HTTP gives, which is one way at a time and a few connections in all. */
const converses = ({ yields, asks, arguments: all }: CatalogCommand): boolean =>
  yields !== undefined || asks !== undefined || all.some(isStreamArgument)

async function run(client: Client, command: CatalogCommand, args: Args, options: RunOptions): Promise<CommandOutput> {
  const { onItem, ...rest } = options
  if (!command.yields) return client.call(command.name, args, rest)
  try {
    const items = client.stream(command.name, args, rest)
    for await (const item of items) onItem(await withWireFiles(item))
    return items.envelope!
  } catch (error) {
    if (error instanceof CallError) return error.envelope
    throw error
  }
}

/** The server that sent this page. The token is kept in memory alone, where other pages of the origin cannot find it. */
export class Server {
  /** The page's own folder, so that it works under any prefix. */
  readonly url: string = new URL('.', import.meta.url).href.replace(/\/$/, '')
  needsToken = false
  #options: ConnectOptions = { retries: RESUMES }
  #client: Promise<Client> = connect(this.url, this.#options)

  useToken(token: string): void {
    this.needsToken = true
    this.#options = { ...this.#options, token }
    this.#client = connect(this.url, this.#options)
  }

  async describe(): Promise<Catalog> {
    return (await this.#client).describe({ timeoutMs: CATALOG_TIMEOUT_MS })
  }

  async call(command: CatalogCommand, args: Args, options: RunOptions): Promise<CommandOutput> {
    // Where no WebSocket opens, HTTP does most of it, or tells why the page is not let in.
    const socket = converses(command)
      ? await connect(this.url.replace('http', 'ws'), this.#options).catch(() => undefined)
      : undefined
    try {
      return await withWireFiles(await run(socket ?? (await this.#client), command, args, options))
    } finally {
      void socket?.close()
    }
  }
}
