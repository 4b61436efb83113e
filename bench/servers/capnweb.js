// @ts-check
// Cap'n Web checks no types itself, and its README advises zod.
import { newWebSocketRpcSession, RpcTarget } from 'capnweb'
import { WebSocket, WebSocketServer } from 'ws'
import { z } from 'zod'
import { Count, User } from './with-zod.js'
import { addUser, announce, rows } from './work.js'

// It reads the constants of the global class, which Node 20 lacks.
Object.assign(globalThis, { WebSocket })
const Bytes = z.instanceof(Uint8Array)

class Api extends RpcTarget {
  /** @param {unknown} user */
  adduser(user) {
    return addUser(User.parse(user))
  }

  /** @param {unknown} args */
  rows(args) {
    const source = rows(Count.parse(args).count)
    // It refuses what Node 20's ReadableStream.from() makes.
    return new ReadableStream({
      async pull(controller) {
        const { done, value } = await source.next()
        if (done) controller.close()
        else controller.enqueue(value)
      },
    })
  }

  /** @param {unknown} bytes */
  async echo(bytes) {
    return Bytes.parse(bytes)
  }
}

const server = new WebSocketServer({ host: '127.0.0.1', port: 0 }, () => announce(Object(server.address()).port))
server.on('connection', (socket) => newWebSocketRpcSession(Object(socket), new Api()))
