// @ts-check
import { Server } from 'rpc-websockets'
import { checkedAddUser } from './with-ajv.js'
import { announce } from './work.js'

const server = new Server({ host: '127.0.0.1', port: 0 })
server.register('adduser', (args) => checkedAddUser(Object(args)))
server.on('listening', () => announce(Object(server.wss.address()).port))
