// @ts-check
import { createInterface } from 'node:readline'
import { JSONRPCServer } from 'json-rpc-2.0'
import { checkedAddUser } from './with-ajv.js'

const server = new JSONRPCServer()
server.addMethod('adduser', checkedAddUser)
createInterface({ input: process.stdin }).on('line', async (line) => {
  process.stdout.write(`${JSON.stringify(await server.receiveJSON(line))}\n`)
})
