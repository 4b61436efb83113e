// @ts-check
import { initTRPC } from '@trpc/server'
import { createHTTPServer } from '@trpc/server/adapters/standalone'
import { applyWSSHandler } from '@trpc/server/adapters/ws'
import { WebSocketServer } from 'ws'
import { User } from './with-zod.js'
import { addUser, announce } from './work.js'

const t = initTRPC.create()
const router = t.router({ adduser: t.procedure.input(User).mutation(({ input }) => addUser(input)) })
const server = createHTTPServer({ router })
applyWSSHandler({ wss: new WebSocketServer({ server }), router })
server.listen(0, '127.0.0.1', () => announce(Object(server.address()).port))
