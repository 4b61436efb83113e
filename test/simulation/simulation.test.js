import t from 'tap'
import { runFraming } from './framing.js'
import { runScenario } from './scenario.js'

const SEEDS = 600
/** Seeds that reach rare states: a first request that fills the wire, and awaited progress behind a full outbox. */
const RARE_SEEDS = [1732190025, 1732196846, 1732198846, 1732204961, 1732209566]

t.test('every call of a random mix ends once, with its items whole and within the budget', async (t) => {
  const [failures, outcomes] = [[], new Set()]
  for (const seed of [...Array.from({ length: SEEDS }, (_, index) => index + 1), ...RARE_SEEDS]) {
    const calls = await runScenario(seed).catch((error) => void failures.push(`seed ${seed}: ${error.message}`))
    for (const { error } of calls ?? []) outcomes.add(error?.envelope?.reason ?? error?.name ?? 'success')
  }
  t.strictSame(failures, [])
  const kinds = ['ConnectionError', 'cancelled', 'success', 'timeout', 'unanswered', 'unavailable']
  t.strictSame([...outcomes].sort(), kinds, 'the seeds reach every way in which a call can end')
})

t.test('binary framing reads the same however it is split, and damage costs only what follows it', async (t) => {
  for (let seed = 1; seed <= SEEDS; seed++) runFraming(seed)
  t.pass(`${SEEDS} streams`)
})
