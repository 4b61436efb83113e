import { once } from 'node:events'
import { USERS } from '../servers/work.js'
import { bytesOf } from '../support/driver.js'
import { answerTo, ENTRANTS, type Entrant } from '../support/entrants.js'
import { interleaved, printTable, whole } from '../support/figures.js'
import { ROUNDS } from '../support/options.js'
import { LAUNCHER, node, peakMib, server, stop } from '../support/processes.js'
import { printStanding, type Standing } from '../support/standing.js'

const USER = USERS[0]!

/** On a shared machine about half of all starts are held up by tens of milliseconds, which would decide a median. */
const bestOfThree =
  <Subject>(measure: (subject: Subject) => Promise<number>) =>
  async (subject: Subject): Promise<number> =>
    Math.min(await measure(subject), await measure(subject), await measure(subject))

async function toFirstAnswer(entrant: Entrant, peaks: Map<Entrant, number>): Promise<number> {
  const request = bytesOf(entrant, 1, USER)
  const startedAt = performance.now()
  const child = node(entrant.args, entrant.env)
  child.stdin.write(request)
  let text = ''
  const ms = await new Promise<number>((resolve, reject) => {
    child.on('exit', () => reject(new Error(`${entrant.name} gave no right answer`)))
    child.stdout.on('data', (chunk) => {
      text += chunk
      if (text.includes(answerTo(USER))) resolve(performance.now() - startedAt)
    })
  })
  peaks.set(entrant, peakMib(child))
  await stop(child)
  return ms
}

export async function startUp(): Promise<Standing> {
  const { stdio } = ENTRANTS
  const larger = [100, 1000].map((count) => ({
    ...stdio[0]!,
    name: `cmdwire, ${count} commands`,
    env: { BENCH_COMMANDS: `${count}` },
  }))
  const entrants = [...stdio, ...larger]
  const peaks = new Map<Entrant, number>()
  const times = await interleaved(
    entrants,
    ROUNDS,
    bestOfThree((entrant: Entrant) => toFirstAnswer(entrant, peaks)),
  )
  const outcomes = entrants.map((entrant, index) => ({
    name: entrant.name,
    rate: 1 / times[index]!,
    cells: [times[index]!.toFixed(1), whole(peaks.get(entrant)!)],
  }))
  const { title, shares } = printStanding('Spawn to first answer', ['ms', 'Peak MiB'], outcomes)
  return { title, shares: shares.slice(0, stdio.length) }
}

export async function commandLine(): Promise<void> {
  const programs = {
    commander: [server('cli-commander.js')],
    runCli: [server('cli-cmdwire.js')],
    'cmdwire run': [LAUNCHER, 'run', server('app.js'), 'adduser'],
  }
  const times = await interleaved(
    Object.entries(programs),
    ROUNDS * 2,
    bestOfThree(async ([name, args]: [string, string[]]) => {
      const startedAt = performance.now()
      const child = node([...args, '--name', USER.name, '--age', `${USER.age}`, '--role', USER.role])
      const [chunks, [status]] = await Promise.all([child.stdout.toArray(), once(child, 'close')])
      if (status !== 0 || !chunks.join('').includes(USER.name)) throw new Error(`${name} gave no right answer`)
      return performance.now() - startedAt
    }),
  )
  const rows = Object.keys(programs).map((name, index) => [
    name,
    times[index]!.toFixed(1),
    (times[index]! / times[0]!).toFixed(2),
  ])
  printTable('One call from a shell, to exit', ['Program', 'ms', "Against commander's time"], rows)
}
