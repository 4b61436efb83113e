import type { Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { within } from '../../../base/promises.js'
import type { Peer } from '../../../commands/call/request.js'
import type { Output } from '../../../commands/outcome/output.js'
import type { Servable, Service } from '../../../commands/services/service.js'
import { Admission } from '../../../server/admission.js'
import { type Identify, identifierFor } from '../../../server/authentication.js'
import { Guests } from '../../../server/guests.js'
import type { HttpOptions } from '../../../server/options.js'
import { OriginPolicy } from '../../../server/origins.js'
import { checkReauthentication, keepAuthenticating } from '../../../server/reauthentication.js'
import { LAST_WRITES_MS, OUT_OF_TIME, SHUTTING_DOWN } from '../../../server/supervise.js'
import type { McpEndpoint } from '../../mcp/endpoint.js'
import { WebSocketEndpoint } from '../../websocket/endpoint.js'
import { upgradeHead } from '../../websocket/upgrades.js'
import { sendRefusal, whenClosed } from '../reply/replies.js'
import { peerOf } from './guard.js'
import { OpenReplies } from './open-replies.js'

const POLL_MS = 10

/** What one server's routes share: who gets in, what is running, and whether it is shutting down. */
export class ServerState {
  readonly options: HttpOptions
  readonly service: Admission
  readonly guests: Guests
  readonly webSockets: WebSocketEndpoint
  readonly identify: Identify | undefined
  readonly origins: OriginPolicy
  /** Connections that came when the server was full. */
  readonly surplus = new WeakSet<Socket>()
  readonly replies: OpenReplies
  /** Set once the routes are ready, where MCP is served. */
  mcp: McpEndpoint | undefined
  #draining: Promise<void> | undefined

  constructor(service: Servable, options: HttpOptions) {
    this.options = options
    this.service = new Admission(service, service.limitsWith(options.limits))
    this.guests = new Guests(this.service)
    this.webSockets = new WebSocketEndpoint()
    this.replies = new OpenReplies(this.service.limits.stallTimeoutMs)
    checkReauthentication(options)
    this.identify = identifierFor(options, service)
    this.origins = new OriginPolicy(options, this.identify !== undefined)
  }

  /** The paths that take a WebSocket. */
  get socketPaths(): string[] {
    const { websocket = true, jsonrpc } = this.options
    return websocket ? ['/ws', ...(jsonrpc ? ['/jsonrpc'] : [])] : []
  }

  get full(): Output {
    return this.service.full
  }

  /** The server as the sender of this request sees it. */
  serviceFor(request: FastifyRequest): Service {
    return peerOf(request).isGuest ? this.guests : this.service
  }

  /** With `reauthenticateMs`, watches the credentials for as long as the reply or the WebSocket lasts. */
  readonly logIn = (found: Peer, reply: FastifyReply): Peer => {
    const { reauthenticateMs } = this.options
    if (reauthenticateMs === undefined) return found
    const { raw } = reply.request
    const login = {}
    const peer = { ...found, login }
    const stop = keepAuthenticating(this.identify!, reauthenticateMs, raw, peer, (why) => {
      this.webSockets.endLogin(login, why)
      this.service.stopLogin(login, why)
    })
    if (upgradeHead(raw) && !raw.socket.destroyed) raw.socket.once('close', stop)
    else whenClosed(reply, stop)
    return peer
  }

  readonly unavailable = (request: FastifyRequest): Output | undefined => {
    if (this.#draining) return SHUTTING_DOWN
    return this.surplus.has(request.raw.socket) ? this.full : undefined
  }

  readonly refuse = (reply: FastifyReply, why: Output, status?: number): void => {
    if (why.reason === 'unavailable' && reply.request.raw.httpVersionMajor === 1) reply.header('connection', 'close')
    sendRefusal(reply, this.service.refuse(why, peerOf(reply.request)), status)
  }

  stopAll(why: Output): void {
    this.webSockets.stopAll(why)
    this.service.stopAll(why)
  }

  /** Takes no more calls, and resolves once the accepted ones are answered. */
  drain(): Promise<void> {
    this.#draining ??= this.#finishCalls()
    return this.#draining
  }

  async #finishCalls(): Promise<void> {
    this.service.endSubscriptions(SHUTTING_DOWN)
    this.mcp?.windDown(SHUTTING_DOWN)
    let givenUp = false
    const until = async (isSo: () => boolean): Promise<void> => {
      while (!givenUp && !isSo()) await sleep(POLL_MS)
    }
    const quiet = async (): Promise<void> => {
      await this.webSockets.finish(SHUTTING_DOWN)
      await until(() => this.service.running === 0 && !this.replies.hasPending)
    }
    const finished = quiet()
    if (!(await within(this.service.limits.shutdownTimeoutMs, finished))) {
      this.stopAll(OUT_OF_TIME)
      await within(LAST_WRITES_MS, finished)
    }
    givenUp = true
    this.replies.dropAll()
    const sessions = [...this.webSockets.sessions]
    await within(LAST_WRITES_MS, Promise.all(sessions.map(({ closed }) => closed)))
    for (const session of sessions) session.terminate()
  }
}
