import { fork } from 'node:child_process'
import { once } from 'node:events'
import t from 'tap'
import { within } from '../support/deadline.js'

// Other seeds can be tried with DIFF_SEEDS="FIRST COUNT".
const SEEDS = (process.env.DIFF_SEEDS ?? '1 60').split(' ')
const PATIENCE_MS = SEEDS[1] * 5000

t.setTimeout(2 * PATIENCE_MS)

t.test("where diff finds no break, an old caller's calls give run the same values on every way in", async (t) => {
  t.setTimeout(2 * PATIENCE_MS)
  const child = fork(new URL('old-callers.js', import.meta.url), SEEDS, {
    execArgv: ['--import', new URL('../support/typescript.js', import.meta.url).href],
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  })
  t.teardown(() => child.kill())
  const [{ pairs, reported, calls, failures }] = await within('the calls', once(child, 'message'), PATIENCE_MS)
  t.strictSame(failures, [])
  t.ok(pairs > SEEDS[1] / 2, `diff found no break in ${pairs} changed apps, and one in ${reported}`)
  t.equal(Object.keys(calls).length, 9, `each way in was tried: ${JSON.stringify(calls)}`)
})
