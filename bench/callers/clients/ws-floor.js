// @ts-check
// Plain ws: all calls of a tick in one frame, 1,000 rows a frame, and bytes in one binary frame.
import { on, once } from 'node:events'
import { WebSocket } from 'ws'
import { fromThousands } from './from-thousands.js'

/** @type {import('../caller.js').Open} */
export async function open(address) {
  const socket = new WebSocket(address)
  await once(socket, 'open')
  const waiting = new Map()
  /** @type {object[]} */
  const unsent = []
  let nextId = 0

  const flush = () => socket.send(JSON.stringify(unsent.splice(0)))
  socket.on('message', (data) => {
    if (waiting.size === 0) return
    for (const { id, result } of JSON.parse(String(data))) {
      waiting.get(id)(result)
      waiting.delete(id)
    }
  })

  return {
    checks: false,
    addUser: (args) =>
      new Promise((resolve) => {
        waiting.set(nextId, resolve)
        if (unsent.push({ id: nextId++, args }) === 1) process.nextTick(flush)
      }),
    rows(count) {
      socket.send(`${count}`)
      return fromThousands(on(socket, 'message'))
    },
    async echo(bytes) {
      socket.send(bytes)
      return (await once(socket, 'message'))[0]
    },
  }
}
