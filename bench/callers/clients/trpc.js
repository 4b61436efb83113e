// @ts-check
// On a WebSocket tRPC streams only by subscription, and carries bytes only as text.
import { EventEmitter, on } from 'node:events'
import { createTRPCClient, createWSClient, wsLink } from '@trpc/client'
import { WebSocket } from 'ws'

/** @type {import('../caller.js').Open} */
export async function open(url) {
  // It reads the constants of the global class, which Node 20 lacks.
  Object.assign(globalThis, { WebSocket })
  /** @type {import('@trpc/client').TRPCClient<typeof import('../../servers/trpc.js').router>} */
  const client = createTRPCClient({ links: [wsLink({ client: createWSClient({ url }) })] })
  return {
    addUser: (user) => client.adduser.mutate(Object(user)),
    async *rows(count) {
      const events = new EventEmitter()
      client.rows.subscribe(
        { count },
        {
          onData: (row) => events.emit('row', row),
          onError: (error) => events.emit('error', error),
          onComplete: () => events.emit('end'),
        },
      )
      for await (const [row] of on(events, 'row', { close: ['end'] })) yield row
    },
    echo: async (bytes) => Buffer.from(await client.echo.mutate(bytes.toString('base64')), 'base64'),
  }
}
