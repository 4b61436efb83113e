import { version } from '../../package.json'
import { advise, quote } from '../arguments/wording.js'
import { boundStderr, reserveStdout } from '../transports/process/streams.js'
import { Given, type Mode, usageError } from './flags.js'
import { serveMode } from './serve-mode.js'
import { stdioMode } from './stdio-mode.js'

const MODES = new Map<string, Mode>([
  ['stdio', stdioMode],
  ['serve', serveMode],
])

function table(rows: [string, string][]): string {
  const width = Math.max(...rows.map(([left]) => left.length))
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}\n`).join('')
}

const overview = (): string =>
  `cmdwire ${version}\n\n${table([...MODES].map(([name, { usage, summary }]) => [`cmdwire ${name} ${usage}`, summary]))}
APP is a module whose default export is a registry, or "demo" for the bundled one.
"cmdwire MODE --help" lists a mode's options.\n`

function modeHelp(name: string, { usage, summary, flags }: Mode): string {
  const rows = Object.entries(flags).map(([flag, { value = '', help }]): [string, string] => [
    `--${flag} ${value}`,
    help,
  ])
  return `Usage: cmdwire ${name} ${usage}\n\n${summary}.\n\n${table(rows)}`
}

const asksForHelp = (word: string): boolean => word === '--help' || word === '-h'

export async function launchMode([name = 'help', ...argv]: readonly string[]): Promise<unknown> {
  const { stream, write } = reserveStdout()
  stream.on('error', () => {})
  if (name === 'help' || asksForHelp(name)) return write(overview())
  if (name === '--version') return write(`${version}\n`)
  const mode = MODES.get(name)
  if (!mode) throw usageError(`Unknown mode ${quote(name)}. ${advise(name, [...MODES.keys()], 'modes')}`)
  const own = argv.includes('--') ? argv.slice(0, argv.indexOf('--')) : argv
  if (own.some(asksForHelp)) return write(modeHelp(name, mode))
  const given = new Given(argv, mode.flags)
  given.applyLogLevel()
  boundStderr()
  return mode.start(given)
}
