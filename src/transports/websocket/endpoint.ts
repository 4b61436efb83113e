import type { IncomingMessage } from 'node:http'
import { WebSocketServer } from 'ws'
import type { Login, Peer } from '../../commands/call/request.js'
import { type Output, refusal } from '../../commands/outcome/output.js'
import type { Service } from '../../commands/services/service.js'
import type { Converse } from '../../messages/conversation.js'
import { refuseOnSocket } from '../../server/http-status.js'
import { Session } from './session.js'

export type { Converse }

const SUBPROTOCOL = 'cmdwire'

function serverFor({ limits }: Service): WebSocketServer {
  const server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: limits.maxMessageBytes,
    // Left to itself, ws would echo the first subprotocol, which may be the token.
    handleProtocols: (offered) => offered.has(SUBPROTOCOL) && SUBPROTOCOL,
  })
  return server.on('wsClientError', (error, socket) => {
    const why = refusal('malformed-request', `The WebSocket handshake is not valid: ${error.message}.`)
    refuseOnSocket(socket, why, 400, ['sec-websocket-version: 13'])
  })
}

/** The WebSockets of one server. */
export class WebSocketEndpoint {
  /** Guests have a service of their own, with a smaller limit for a frame. */
  readonly #servers = new Map<Service, WebSocketServer>()
  readonly #byLogin = new WeakMap<Login, Session>()
  readonly sessions = new Set<Session>()
  guests = 0

  /** Completes the handshake of a request that has passed every check. */
  open(service: Service, request: IncomingMessage, head: Buffer, peer: Peer, converse?: Converse): void {
    const { socket } = request
    const server = this.#servers.get(service) ?? serverFor(service)
    this.#servers.set(service, server)
    server.handleUpgrade(request, socket, head, (webSocket) => {
      const session = new Session(webSocket, socket, service, Object.assign(peer, { transport: 'websocket' }), converse)
      this.sessions.add(session)
      if (peer.login) this.#byLogin.set(peer.login, session)
      if (peer.isGuest) this.guests++
      session.closed.then(() => {
        this.sessions.delete(session)
        if (peer.isGuest) this.guests--
      })
    })
  }

  /** Ends the calls of the WebSocket that has this login, and closes it. */
  endLogin(login: Login, why: Output): void {
    const session = this.#byLogin.get(login)
    session?.conversation.stopAll(why)
    void session?.finish(1008, 'The credentials are no longer accepted.')
  }

  /** Resolves once every accepted call is answered, and each socket has been told to close. */
  async finish(why: Output): Promise<void> {
    for (const session of this.sessions) session.conversation.refuseNew(why)
    await Promise.all([...this.sessions].map((session) => session.finish()))
  }

  stopAll(why: Output): void {
    for (const session of this.sessions) session.conversation.stopAll(why)
  }
}
