// npm run soak:simulation -- [COUNT] [FIRST_SEED]. It prints each seed that fails; a count of 1 replays that seed.
import { randomInt } from 'node:crypto'
import { runFraming } from './framing.js'
import { runScenario } from './scenario.js'

const [count = 100_000, first = randomInt(2 ** 31)] = process.argv.slice(2).map(Number)
let failures = 0
for (let seed = first; seed < first + count; seed++) {
  try {
    runFraming(seed)
    await runScenario(seed)
  } catch (error) {
    failures++
    console.log(`seed ${seed}: ${count === 1 ? error.stack : error.message.split('\n')[0]}`)
  }
}
console.log(`${count} seeds from ${first}: ${failures} failed`)
process.exitCode = failures > 0 ? 1 : 0
