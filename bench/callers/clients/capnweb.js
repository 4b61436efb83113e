// @ts-check
import { newWebSocketRpcSession } from 'capnweb'
import { WebSocket } from 'ws'

/** @type {import('../caller.js').Open} */
export async function open(url) {
  // It uses the global class, which Node 20 lacks.
  Object.assign(globalThis, { WebSocket })
  const api = Object(newWebSocketRpcSession(url))
  return {
    addUser: (user) => api.adduser(user),
    rows: (count) => api.rows({ count }),
    echo: (bytes) => api.echo(bytes),
  }
}
