import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer as createHttpServer, type IncomingHttpHeaders, type IncomingMessage } from 'node:http'
import { createServer, type Server, type Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'
import type { Limits } from '../../../src/base/limits.js'
import { refusal } from '../../../src/commands/outcome/output.js'
import { dispatcherOf } from '../../../src/commands/registry.js'
import { Conversation } from '../../../src/messages/conversation.js'
import { refuseOnSocket } from '../../../src/server/http-status.js'
import { createHandler } from '../../../src/transports/http/handler.js'
import { Connection } from '../../../src/transports/socket/connection.js'
import { type Converse, WebSocketEndpoint } from '../../../src/transports/websocket/endpoint.js'
import { App, countIn } from './app.js'
import { type ChildRole, Children } from './child.js'
import { listenOnLoopback, Relay } from './relay.js'
import { hideFrom, type Release, type Traffic, WatchingCodec } from './releases.js'

export const TRANSPORTS = ['stdio', 'socket', 'websocket', 'http'] as const
export type Transport = (typeof TRANSPORTS)[number]

/** The `server` of a case. */
export interface ServerSettings {
  readonly limits?: Partial<Limits>
  readonly release?: Release
  /** The tokens that it accepts. Without this it asks for none. */
  readonly tokens?: readonly string[]
  readonly refusals?: number
  readonly trickles?: boolean
  readonly miscounts?: boolean
  readonly child?: ChildRole
}

/** A fresh server for one case, behind a relay. */
export class CaseServer {
  readonly app: App
  relay!: Relay
  /** What the client is given. */
  address!: string | readonly string[]
  readonly #settings: ServerSettings
  readonly #children = new Children()
  readonly #traffic: Traffic = { received: {}, mostOpen: 0 }
  readonly #tokens: (string | null)[] = []
  readonly #folder = mkdtempSync(join(tmpdir(), 'cmdwire-'))
  #headers: IncomingHttpHeaders | undefined
  #server: Server | undefined

  constructor(settings: ServerSettings) {
    this.#settings = settings
    this.app = new App(settings.limits, settings.refusals ?? 0)
  }

  /** All that a case can check. */
  get facts() {
    const { connections } = this.relay
    const seen = { connections, tokens: this.#tokens, headers: this.#headers }
    return { ...this.app.facts, ...this.#traffic, ...this.#children.facts, ...seen }
  }

  async start(transport: Transport): Promise<void> {
    const { child = 'plain', trickles = false } = this.#settings
    this.#server = transport === 'stdio' || transport === 'socket' ? this.#socketServer() : await this.#httpServer()
    this.relay = new Relay(await listenOnLoopback(this.#server), trickles)
    if (transport === 'socket') {
      const isPipe = process.platform === 'win32'
      const path = isPipe ? `\\\\.\\pipe\\${basename(this.#folder)}` : join(this.#folder, 'app.sock')
      await once(this.relay.server.listen(path), 'listening')
      this.address = `unix:${path}`
      return
    }
    const port = await listenOnLoopback(this.relay.server)
    if (transport === 'stdio') this.address = await this.#children.commandLine(this.#folder, child, port)
    else this.address = `${transport === 'http' ? 'http' : 'ws'}://127.0.0.1:${port}`
  }

  readonly #converse: Converse = (service, peer, channel) => {
    const { release, miscounts = false } = this.#settings
    return new Conversation(service, peer, channel, { codec: new WatchingCodec(release, this.#traffic, miscounts) })
  }

  #socketServer(): Server {
    const service = dispatcherOf(this.app.registry)
    return createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
      new Connection(
        socket.on('error', () => {}),
        service,
        this.#converse,
      )
    })
  }

  #admits({ headers }: IncomingMessage): boolean {
    const token = /^Bearer (.*)$/.exec(headers.authorization ?? '')?.[1]
    this.#headers = headers
    this.#tokens.push(token ?? null)
    return this.#settings.tokens?.includes(token!) ?? true
  }

  async #httpServer(): Promise<Server> {
    const handler = await createHandler(this.app.registry, { authenticate: ({ request }) => this.#admits(request) })
    const endpoint = new WebSocketEndpoint()
    const service = dispatcherOf(this.app.registry)
    const server = createHttpServer((request, response) => {
      this.#traffic.timeoutMs = Number(request.headers['cmdwire-timeout-ms']) || undefined
      countIn(this.#traffic.received, request.url!.replace('/commands/', '').replaceAll('/', ' '))
      hideFrom(this.#settings.release, request.headers)
      handler.request(request, response)
    })
    return server.on('upgrade', (request, socket: Socket, head) => {
      socket.on('error', () => {})
      if (this.#admits(request)) endpoint.open(service, request, head, { transport: 'websocket' }, this.#converse)
      else refuseOnSocket(socket, refusal('unauthorized', 'The credentials were not accepted.'))
    })
  }

  close(): void {
    this.app.openGate()
    this.relay?.cut()
    this.relay?.server.close()
    this.#server?.close()
    this.#children.close()
    rmSync(this.#folder, { recursive: true, force: true })
  }
}
