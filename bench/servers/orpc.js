// @ts-check
import { createServer } from 'node:http'
import { os } from '@orpc/server'
import { RPCHandler } from '@orpc/server/node'
import { User } from './with-zod.js'
import { addUser, announce } from './work.js'

const handler = new RPCHandler({ adduser: os.input(User).handler(({ input }) => addUser(input)) })
const server = createServer((request, response) => handler.handle(request, response))
server.listen(0, '127.0.0.1', () => announce(Object(server.address()).port))
