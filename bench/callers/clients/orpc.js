// @ts-check
import { createORPCClient } from '@orpc/client'
import { RPCLink } from '@orpc/client/websocket'
import { WebSocket } from 'ws'

/** @type {import('../caller.js').Open} */
export async function open(url) {
  /** @type {import('@orpc/server').RouterClient<typeof import('../../servers/orpc.js').router>} */
  const client = createORPCClient(new RPCLink({ websocket: Object(new WebSocket(url)) }))
  return {
    addUser: (user) => client.adduser(Object(user)),
    rows: (count) => client.rows({ count }),
    echo: async (bytes) => new Uint8Array(await (await client.echo(new Blob([bytes]))).arrayBuffer()),
  }
}
