// @ts-check
// node caller.js CLIENT ADDRESS   The same work through any client in clients/.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { resultFor, USERS } from '../servers/work.js'
import { obey } from './obey.js'

/**
 * What a file in clients/ gives. It needs only what its events use.
 * @typedef {object} Client
 * @property {(user: import('../servers/work.js').User) => PromiseLike<any>} addUser
 * @property {(count: number) => AsyncIterable<any> | Promise<AsyncIterable<any>>} rows
 * @property {(bytes: Buffer) => PromiseLike<Uint8Array>} echo
 * @property {(count: number) => AsyncIterable<any>} chunks
 * @property {false} checks Marks a floor, which takes any arguments.
 * @typedef {(address: any) => Promise<Partial<Client>>} Open
 */

const IN_FLIGHT = 256
// A deep comparison costs more than a floor's whole call. This is prime, so that every shape has its turn.
const COMPARE_EVERY = 101

const [name, address = ''] = process.argv.slice(2)
/** @type {Client} */
const client = await (await import(`./clients/${name}.js`)).open(JSON.parse(address))

/** @type {Buffer | undefined} */
let payload

/** @type {Record<string, (count: number) => Promise<void>>} */
const WORKS = {
  async calls(count) {
    let next = 0
    async function lane() {
      while (next < count) {
        const index = next++
        const user = USERS[index % USERS.length]
        const result = await client.addUser(user)
        if (result.age !== user.age) assert.fail(`call ${index} got another's answer`)
        if (index % COMPARE_EVERY === 0) assert.deepEqual({ ...result }, resultFor(user))
      }
    }
    await Promise.all(Array.from({ length: IN_FLIGHT }, lane))
  },
  async rows(count) {
    let next = 0
    for await (const { id, name, score } of await client.rows(count)) {
      if (id !== next++ || score !== id / 4 || !name.startsWith('row ')) assert.fail(`row ${next - 1} is wrong`)
    }
    assert.equal(next, count)
  },
  async bytes(count) {
    payload ??= randomBytes(2 ** 23)
    for (let index = 0; index < count; index++) assert.ok(payload.equals(await client.echo(payload)))
  },
  async chunks(count) {
    let size = 0
    for await (const chunk of client.chunks(count)) {
      assert.equal(chunk[0], Math.floor(size / 2 ** 16) % 256)
      size += chunk.length
    }
    assert.equal(size, count * 2 ** 16)
  },
}

if (client.checks !== false) await assert.rejects(async () => client.addUser({ ...USERS[0], age: 151 }))
await obey(WORKS)
