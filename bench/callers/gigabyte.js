// @ts-check
// Sends a GiB and takes a GiB through the client, and prints the peak memory of the server and of itself, in MiB.
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { connect } from 'cmdwire/client'

const [CHUNKS, SIZE] = [2 ** 14, 2 ** 16]
const client = await connect(JSON.parse(process.argv[2] ?? ''))

const sent = createHash('md5')
function* file() {
  for (let index = 0; index < CHUNKS; index++) {
    const chunk = Buffer.alloc(SIZE, index)
    sent.update(chunk)
    yield chunk
  }
}
assert.equal(await client.result('hash', { file: file(), algorithm: 'md5' }), sent.digest('hex'))

let received = 0
for await (const chunk of client.stream('download', { chunks: CHUNKS, size: SIZE })) {
  received += /** @type {Uint8Array} */ (chunk).length
}
assert.equal(received, CHUNKS * SIZE)

const own = Number(/VmHWM:\s+(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1]) / 1024
console.log(JSON.stringify([Number(await client.result('memory')) / 2 ** 20, own]))
await client.close()
