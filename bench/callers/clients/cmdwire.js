// @ts-check
import { connect } from 'cmdwire/client'

/** @type {import('../caller.js').Open} */
export async function open(address) {
  const client = await connect(address)
  return {
    addUser: (user) => client.result('adduser', user),
    rows: (count) => client.stream('rows', { count }),
    echo: (bytes) => /** @type {Promise<Uint8Array>} */ (client.result('echo', { bytes })),
    chunks: (count) => client.stream('chunks', { count }),
  }
}
