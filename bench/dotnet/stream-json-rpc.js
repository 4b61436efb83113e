// @ts-check
// The Node side of StreamJsonRpc. Rows follow its protocol for an IAsyncEnumerable, 1,000 to an answer.
import { createMessageConnection, StreamMessageReader, StreamMessageWriter } from 'vscode-jsonrpc/node'
import { checkedAddUser } from '../servers/with-ajv.js'
import { rows } from '../servers/work.js'

const connection = createMessageConnection(
  new StreamMessageReader(process.stdin),
  new StreamMessageWriter(process.stdout),
)
let remaining = rows(0)[Symbol.asyncIterator]()

connection.onRequest('adduser', checkedAddUser)
connection.onRequest('echo', async (base64) => Buffer.from(base64, 'base64').toString('base64'))
connection.onRequest('rows', (count) => {
  remaining = rows(count)[Symbol.asyncIterator]()
  return { token: 1 }
})
connection.onRequest('$/enumerator/next', async () => {
  const values = []
  while (values.length < 1000) {
    const { done, value } = await remaining.next()
    if (done) return { values, finished: true }
    values.push(value)
  }
  return { values, finished: false }
})
connection.listen()
