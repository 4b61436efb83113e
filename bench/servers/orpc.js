// @ts-check
import { createServer } from 'node:http'
import { os } from '@orpc/server'
import { RPCHandler } from '@orpc/server/node'
import { RPCHandler as SocketHandler } from '@orpc/server/ws'
import { WebSocketServer } from 'ws'
import { z } from 'zod'
import { Count, User } from './with-zod.js'
import { addUser, announce, rows } from './work.js'

export const router = {
  adduser: os.input(User).handler(({ input }) => addUser(input)),
  rows: os.input(Count).handler(({ input }) => rows(input.count)),
  echo: os.input(z.instanceof(Blob)).handler(async ({ input }) => input),
}
const [overHttp, overSocket] = [new RPCHandler(router), new SocketHandler(router)]
const server = createServer((request, response) => overHttp.handle(request, response))
new WebSocketServer({ server }).on('connection', (socket) => overSocket.upgrade(socket))
server.listen(0, '127.0.0.1', () => announce(Object(server.address()).port))
