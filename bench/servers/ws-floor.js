// @ts-check
// A plain ws handler: parse, check, call, stringify, send.
import { WebSocketServer } from 'ws'
import { addUser, announce } from './work.js'

const server = new WebSocketServer({ host: '127.0.0.1', port: 0 }, () => announce(Object(server.address()).port))
server.on('connection', (socket) => {
  socket.on('message', (data) => {
    const { id, args } = JSON.parse(String(data))
    const { name, age, role } = args
    const valid =
      typeof name === 'string' &&
      Number.isInteger(age) &&
      age >= 0 &&
      age <= 150 &&
      (role === 'member' || role === 'admin')
    socket.send(JSON.stringify(valid ? { id, result: addUser(args) } : { id, error: 'invalid' }))
  })
})
