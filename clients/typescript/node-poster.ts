import http from 'node:http'
import https from 'node:https'
import type { Socket } from 'node:net'
import type { Poster } from './http-link.js'
import { CONNECT_MS } from './link.js'

/** Shorter than any server keeps an idle connection, so that a call is not lost on one that is being closed. */
const IDLE_MS = 4000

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
  const agent = new Agent({ keepAlive: true, timeout: IDLE_MS, maxSockets: 256 })
  return {
    post: (target, headers, body, signal) =>
      new Promise((resolve, reject) => {
        const sent = request(target, { method: 'POST', headers, agent }, (response) => {
          resolve({ status: response.statusCode ?? 0, text: response.setEncoding('utf8') })
        })
        sent.on('socket', (socket) => {
          if (socket.connecting) limitConnecting(socket, isSecure ? 'secureConnect' : 'connect')
        })
        // The `signal` option would raise its error on a socket that is already back in the pool, where nobody listens.
        signal.addEventListener('abort', () => sent.destroy())
        sent.on('error', reject).end(body)
      }),
    close: () => agent.destroy(),
  }
}
