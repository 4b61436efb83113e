// @ts-check
// node threads.js threaded|unthreaded|piscina   Calls in process, so that no transport hides the cost of the pool.
import assert from 'node:assert/strict'
import { obey } from './obey.js'

const PRIMES_BELOW_10_000 = 1229
const entrant = process.argv[2]

/** @returns {Promise<(command: string, args?: object) => Promise<unknown>>} */
async function open() {
  if (entrant === 'piscina') {
    const { Piscina } = await import('piscina')
    const pool = new Piscina({ filename: new URL('../servers/piscina-task.js', import.meta.url).href })
    return () => pool.run(undefined)
  }
  const { default: registry } = await import('../servers/threads-app.js')
  return async (command, args) => (await registry.execute(command, args)).message
}

const call = await open()
await obey({
  async empty(count) {
    for (let index = 0; index < count; index++) assert.equal(await call('empty'), 1)
  },
  async two(times) {
    const counts = await Promise.all([call(entrant, { times }), call(entrant, { times })])
    for (const count of counts) assert.equal(count, PRIMES_BELOW_10_000 * times)
  },
})
