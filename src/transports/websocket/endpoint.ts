import type { IncomingMessage } from 'node:http'
import type { Socket } from 'node:net'
import { WebSocketServer } from 'ws'
import type { Peer } from '../../commands/call/request.js'
import { type Output, refusal } from '../../commands/outcome/output.js'
import type { Service } from '../../commands/services/service.js'
import type { Converse } from '../../messages/conversation.js'
import { refuseOnSocket } from '../../server/http-status.js'
import { Session } from './session.js'

export type { Converse }

const SUBPROTOCOL = 'cmdwire'

/** The WebSockets of one server. */
export class WebSocketEndpoint {
  readonly #service: Service
  readonly #server: WebSocketServer
  readonly sessions = new Set<Session>()

  constructor(service: Service) {
    this.#service = service
    this.#server = new WebSocketServer({
      noServer: true,
      clientTracking: false,
      maxPayload: service.limits.maxMessageBytes,
      // Left to itself, ws would echo the first subprotocol, which may be the token.
      handleProtocols: (offered) => offered.has(SUBPROTOCOL) && SUBPROTOCOL,
    })
    this.#server.on('wsClientError', (error, socket) => {
      const why = refusal('malformed-request', `The WebSocket handshake is not valid: ${error.message}.`)
      refuseOnSocket(socket, why, 400, ['sec-websocket-version: 13'])
    })
  }

  /** Completes the handshake of a request that has passed every check. */
  open(request: IncomingMessage, socket: Socket, head: Buffer, peer: Peer, converse?: Converse): void {
    this.#server.handleUpgrade(request, socket, head, (webSocket) => {
      const session = new Session(webSocket, socket, this.#service, { ...peer, transport: 'websocket' }, converse)
      this.sessions.add(session)
      session.closed.then(() => this.sessions.delete(session))
    })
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
