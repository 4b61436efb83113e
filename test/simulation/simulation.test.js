import t from 'tap'
import { runFraming } from './framing.js'
import { runScenario } from './scenario.js'

const SEEDS = 600

t.test('every call of a random mix ends once, with its items whole and within the budget', async (t) => {
  const [failures, outcomes] = [[], new Set()]
  for (let seed = 1; seed <= SEEDS; seed++) {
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
