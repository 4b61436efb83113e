// @ts-check
// A plain ws handler: parse, check, call, stringify, send.
import { WebSocketServer } from 'ws'
import { addUser, announce, isValid } from './work.js'

const server = new WebSocketServer({ host: '127.0.0.1', port: 0 }, () => announce(Object(server.address()).port))
server.on('connection', (socket) => {
  socket.on('message', async (data) => {
    const { id, args } = JSON.parse(String(data))
    socket.send(JSON.stringify(isValid(args) ? { id, result: await addUser(args) } : { id, error: 'invalid' }))
  })
})
