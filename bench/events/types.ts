import { execFileSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { interleaved, printTable, whole } from '../support/figures.js'
import { ROOT } from '../support/processes.js'

const COMMANDS = 400
const ROUNDS = 3
const TSC = join(ROOT, 'node_modules/typescript/bin/tsc')
const FLAGS = '--noEmit --strict --skipLibCheck --module nodenext --target es2022 --types node --extendedDiagnostics'

const commandOf = (n: number): string => `const c${n} = command({
  name: 'item ${n}',
  args: { id${n}: arg.integer({ min: 0 }), note: arg.string({ optional: true }), size: arg.enum(['s${n}', 'l'], { default: 'l' }) },
  run: ({ id${n}, note, size }) => ({ id${n}, note, size }),
})`

const callsOf = (n: number): string => `(await client.result('item ${n}', { id${n}: 1 })).id${n}.toFixed();
await registry.execute('item ${n}', { id${n}: 1 });`

/** An app in which every tenth command is called, by a typed client and in process. */
function appOf(count: number): string {
  const numbers = Array.from({ length: count }, (_, n) => n)
  return `import { arg, command, createRegistry } from 'cmdwire'
import { connect } from 'cmdwire/client'
${numbers.map(commandOf).join('\n')}
const registry = createRegistry({ commands: [${numbers.map((n) => `c${n}`).join(', ')}] })
const client = await connect<typeof registry>('http://127.0.0.1');
${numbers.flatMap((n) => (n % 10 === 0 ? callsOf(n) : [])).join('\n')}`
}

function projectWith(build: string): string {
  const folder = mkdtempSync(join(tmpdir(), 'cmdwire-types-'))
  mkdirSync(join(folder, 'node_modules'))
  symlinkSync(build, join(folder, 'node_modules/cmdwire'))
  symlinkSync(join(ROOT, 'node_modules/@types'), join(folder, 'node_modules/@types'))
  writeFileSync(join(folder, 'app.mts'), appOf(COMMANDS))
  return folder
}

/** How long tsc takes over a large app, with today's declarations and with the release's. */
export async function typeChecking(): Promise<void> {
  const { releasedBuild } = await import(pathToFileURL(join(ROOT, 'test/support/released.js')).href)
  const entrants = Object.entries({ 'the release': await releasedBuild(), today: ROOT }).map(([name, build]) => ({
    name,
    folder: projectWith(build),
    instantiations: 0,
  }))
  try {
    const seconds = await interleaved(entrants, ROUNDS, async (entrant) => {
      // `times` gives the CPU time, which a busy machine changes less than the time on the clock.
      const line = ['-c', `"$0" "$1" ${FLAGS} app.mts && times`, process.execPath, TSC]
      const report = execFileSync('sh', line, { cwd: entrant.folder, encoding: 'utf8' })
      entrant.instantiations = Number(/Instantiations:\s+(\d+)/.exec(report)![1])
      const times = [...report.matchAll(/(\d+)m([\d.]+)s/g)]
      return times.reduce((sum, [, minutes, rest]) => sum + Number(minutes) * 60 + Number(rest), 0)
    })
    const rows = entrants.map(({ name, instantiations }, index) => [
      name,
      whole(instantiations),
      seconds[index]!.toFixed(2),
      (seconds[index]! / seconds[0]!).toFixed(2),
    ])
    const head = ['Declarations', 'Instantiations', 'CPU seconds', "Against the release's time"]
    printTable(`Type-checking ${COMMANDS} commands`, head, rows)
  } finally {
    for (const { folder } of entrants) rmSync(folder, { recursive: true })
  }
}
