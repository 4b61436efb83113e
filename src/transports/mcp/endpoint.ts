import { randomUUID } from 'node:crypto'
import type { McpHttpHandler } from '@modelcontextprotocol/server'
import type { Peer } from '../../commands/call/request.js'
import type { Catalog } from '../../commands/definition/catalog.js'
import { isOutput, type Output, refusal } from '../../commands/outcome/output.js'
import type { Service } from '../../commands/services/service.js'
import { fetchCatalog, knownCatalog } from '../../server/catalog-lookup.js'
import { checkMessage, errorResponse, PARSE_ERROR } from './bad-messages.js'
import { OpenForms } from './open-forms.js'
import { loadSdk, logSdkError, type Sdk } from './sdk.js'
import { type Abilities, hasForms, type Link, Tools } from './tools.js'

const SESSION_HEADER = 'mcp-session-id'
const SESSION = /^[\da-f-]{36}\.(\d{4}-\d\d-\d\d)\.(forms|plain)$/

/** One POST that the guards have let in. */
export interface Post {
  readonly headers: Headers
  /** The body as JSON, or the refusal of it. */
  readonly body: unknown
  readonly peer: Peer
  /** The transport aborts it when the caller hangs up. */
  readonly exchange: AbortController
}

/** A session's id holds all that its handshake said. So nothing is stored, and it outlives a restart. */
function newSession({ SUPPORTED_PROTOCOL_VERSIONS, LATEST_PROTOCOL_VERSION }: Sdk, params: unknown): string {
  const { protocolVersion, capabilities } = Object(params)
  const revision = SUPPORTED_PROTOCOL_VERSIONS.includes(protocolVersion) ? protocolVersion : LATEST_PROTOCOL_VERSION
  return `${randomUUID()}.${revision}.${hasForms(capabilities) ? 'forms' : 'plain'}`
}

function abilitiesIn(session: string): Abilities | undefined {
  const [, revision, kind] = SESSION.exec(session) ?? []
  return revision === undefined ? undefined : { revision, hasForms: kind === 'forms' }
}

/**
 * MCP's Streamable HTTP, on the SDK's handler. That serves each request by itself, so this adds what revisions with
 * a handshake need across requests: the client's abilities, its answers to forms, and its cancellations.
 */
export class McpEndpoint {
  readonly #sdk: Sdk
  readonly #service: Service
  readonly #handler: McpHttpHandler
  /** For `subscriptions/listen`, which never ends, and so is closed while calls are still finishing. */
  readonly #listening: McpHttpHandler
  readonly #forms = new OpenForms()
  readonly #toolsOf = new WeakMap<Catalog, Tools>()
  readonly #served = new WeakMap<Request, { tools: Tools } & Pick<Link, 'peer' | 'abilities' | 'gone'>>()
  /** By session and request id. */
  readonly #cancellable = new Map<string, AbortController>()

  static async open(service: Service): Promise<McpEndpoint> {
    return new McpEndpoint(await loadSdk(), service)
  }

  private constructor(sdk: Sdk, service: Service) {
    this.#sdk = sdk
    this.#service = service
    const newHandler = (): McpHttpHandler =>
      sdk.createMcpHandler(
        ({ era, requestInfo }) => {
          const { tools, abilities, ...link } = this.#served.get(requestInfo!)!
          return tools.newServer({
            ...link,
            era,
            forms: this.#forms,
            abilities: era === 'legacy' ? abilities : undefined,
          })
        },
        // Always a stream, so that the transport's heartbeats can keep a quiet call open behind a proxy.
        { responseMode: 'sse', keepAliveMs: 0, onerror: logSdkError },
      )
    this.#handler = newHandler()
    this.#listening = newHandler()
  }

  /** The response to a POST, or a refusal that is the same on every route. */
  async answer({ headers, body, exchange, ...post }: Post): Promise<Response | Output> {
    const peer: Peer = { ...post.peer, transport: 'mcp' }
    if (isOutput(body)) return this.#badRequest(errorResponse(undefined, PARSE_ERROR, body.message))
    const { maxBatchRequests } = this.#service.limits
    if (Array.isArray(body) && body.length > maxBatchRequests) {
      return refusal('too-large', `A batch holds at most ${maxBatchRequests} requests (the maxBatchRequests limit).`)
    }
    const wrong = Array.isArray(body) ? undefined : checkMessage(this.#sdk, body)
    if (wrong) return this.#badRequest(wrong)
    if (this.#forms.take(body)) return new Response(null, { status: 202 })

    const { method, params } = Object(body)
    const session = headers.get(SESSION_HEADER) ?? ''
    const abilities = abilitiesIn(session)
    if (abilities) this.#followCancels(session, body, exchange)
    const tools = await this.#tools(peer)
    if (isOutput(tools)) return tools
    const request = new Request('http://localhost/mcp', { method: 'POST', headers, signal: exchange.signal })
    this.#served.set(request, { tools, peer, abilities, gone: exchange.signal })
    const handler = method === 'subscriptions/listen' ? this.#listening : this.#handler
    const response = await handler.fetch(request, { parsedBody: body })
    if (method === 'initialize' && response.ok) response.headers.set(SESSION_HEADER, newSession(this.#sdk, params))
    return response
  }

  #badRequest(error: object): Response {
    return Response.json(error, { status: 400 })
  }

  #followCancels(session: string, message: unknown, exchange: AbortController): void {
    const { id, method, params } = Object(message)
    const keyOf = (id: unknown): string => JSON.stringify([session, id])
    if (method === 'notifications/cancelled') this.#cancellable.get(keyOf(Object(params).requestId))?.abort()
    if (method !== 'tools/call' || exchange.signal.aborted) return
    this.#cancellable.set(keyOf(id), exchange)
    exchange.signal.addEventListener('abort', () => this.#cancellable.delete(keyOf(id)))
  }

  async #tools(peer: Peer): Promise<Tools | Output> {
    const catalog = knownCatalog(this.#service) ?? (await fetchCatalog(this.#service, peer))
    if (isOutput(catalog)) return catalog
    if (!this.#toolsOf.has(catalog)) this.#toolsOf.set(catalog, new Tools(this.#sdk, this.#service, catalog))
    return this.#toolsOf.get(catalog)!
  }

  /** Ends what a shutdown would wait for in vain: an answer to a form is a new request, and so would be refused. */
  windDown(why: Output): Promise<void> {
    this.#forms.close(why)
    return this.#listening.close()
  }
}
