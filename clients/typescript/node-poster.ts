import http from 'node:http'
import https from 'node:https'
import type { Socket } from 'node:net'
import type { Poster } from './http-link.js'
import { CONNECT_MS } from './link.js'
import type { Piece } from './outgoing.js'

/** Shorter than any server keeps an idle connection, so that a call is not lost on one that is being closed. */
const IDLE_MS = 4000

/** A server ends an upload that pauses for its `requestTimeoutMs`, and does not say how long that is. */
const QUIET_MS = 250

/** Sends a blank line whenever the upload has been quiet, until it ends. Refresh the timer at each write. */
function fillPauses(sent: http.ClientRequest): NodeJS.Timeout {
  const timer = setInterval(() => {
    if (sent.writableEnded || sent.destroyed) clearInterval(timer)
    else if (sent.writableLength === 0) sent.write('\n')
  }, QUIET_MS)
  return timer.unref()
}

function limitConnecting(socket: Socket, connected: 'connect' | 'secureConnect'): void {
  const timer = setTimeout(() => socket.destroy(new Error(`no answer within ${CONNECT_MS} ms`)), CONNECT_MS)
  const stop = (): void => clearTimeout(timer)
  socket.once(connected, stop).once('close', stop)
}

/** Node's own client. Its `fetch` gives up on a call that says nothing for five minutes. */
export function nodePoster(url: URL): Poster {
  const isSecure = url.protocol === 'https:'
  const { Agent, request } = isSecure ? https : http
  // More calls than this wait for a connection, which keeps one client well inside a server's limit.
  const forCalls = new Agent({ keepAlive: true, timeout: IDLE_MS, maxSockets: 256 })
  // Streams may never end, so nothing may wait for their connections.
  const forStreams = new Agent({ keepAlive: true, timeout: IDLE_MS })
  return {
    post(target, headers, isLasting) {
      const sent = request(target, { method: 'POST', headers, agent: isLasting ? forStreams : forCalls })
      sent.on('socket', (socket) => {
        if (socket.connecting) limitConnecting(socket, isSecure ? 'secureConnect' : 'connect')
      })
      const allButLast = (pieces: readonly Piece[]): Piece => {
        for (const piece of pieces.slice(0, -1)) sent.write(piece)
        return pieces.at(-1)!
      }
      let filling: NodeJS.Timeout | undefined
      return {
        answer: new Promise((resolve, reject) => {
          sent
            .on('error', reject)
            .on('response', (body) =>
              resolve({ status: body.statusCode ?? 0, type: body.headers['content-type'], body }),
            )
        }),
        onceSent(listener) {
          if (filling && sent.socket) listener()
          else sent.once(filling ? 'socket' : 'finish', listener)
        },
        write(pieces, onWritten) {
          filling = filling?.refresh() ?? fillPauses(sent)
          sent.write(allButLast(pieces), (error) => error || onWritten())
        },
        end: (pieces) => sent.end(allButLast(pieces)),
        hangUp: () => sent.destroy(),
      }
    },
    close() {
      forCalls.destroy()
      forStreams.destroy()
    },
  }
}
