// @ts-check
import { initTRPC } from '@trpc/server'
import { createHTTPServer } from '@trpc/server/adapters/standalone'
import { applyWSSHandler } from '@trpc/server/adapters/ws'
import { WebSocketServer } from 'ws'
import { z } from 'zod'
import { Count, User } from './with-zod.js'
import { addUser, announce, rows } from './work.js'

const t = initTRPC.create()
export const router = t.router({
  adduser: t.procedure.input(User).mutation(({ input }) => addUser(input)),
  rows: t.procedure.input(Count).subscription(({ input }) => rows(input.count)),
  echo: t.procedure.input(z.string()).mutation(async ({ input }) => Buffer.from(input, 'base64').toString('base64')),
})
const server = createHTTPServer({ router })
applyWSSHandler({ wss: new WebSocketServer({ server }), router })
server.listen(0, '127.0.0.1', () => announce(Object(server.address()).port))
