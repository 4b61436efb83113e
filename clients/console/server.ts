import { type CallOptions, type Catalog, type Client, type CommandOutput, connect } from '../typescript/browser.js'

const CATALOG_TIMEOUT_MS = 10_000

/** The server that sent this page. The token is kept in memory alone, where other pages of the origin cannot find it. */
export class Server {
  /** The page's own folder, so that it works under any prefix. */
  readonly url: string = new URL('.', import.meta.url).href.replace(/\/$/, '')
  needsToken = false
  #client: Promise<Client> = connect(this.url)

  useToken(token: string): void {
    this.needsToken = true
    this.#client = connect(this.url, { token })
  }

  async describe(): Promise<Catalog> {
    return (await this.#client).describe({ timeoutMs: CATALOG_TIMEOUT_MS })
  }

  async call(command: string, args: Record<string, unknown>, options: CallOptions): Promise<CommandOutput> {
    return (await this.#client).call(command, args, options)
  }
}
