// @ts-check
// Plain ws with no checks. A frame is a list of calls, a number of rows to send, or bytes to send back.
import { WebSocketServer } from 'ws'
import { rowsInThousands } from './in-thousands.js'
import { addUser, announce } from './work.js'

const server = new WebSocketServer({ host: '127.0.0.1', port: 0 }, () => announce(Object(server.address()).port))
server.on('connection', (socket) => {
  socket.on('message', async (data, isBinary) => {
    if (isBinary) return socket.send(data)
    const request = JSON.parse(String(data))
    if (typeof request === 'number') {
      for await (const group of rowsInThousands(request)) await new Promise((sent) => socket.send(group, sent))
      return
    }
    const replies = []
    for (const { id, args } of request) replies.push({ id, result: await addUser(args) })
    socket.send(JSON.stringify(replies))
  })
})
