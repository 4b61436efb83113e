import { version } from '../../package.json'
import { boundStderr, reserveStdout } from '../base/process-streams.js'
import { advise, quote } from '../base/wording.js'
import { completionScript } from '../transports/cli/help/completion-scripts.js'
import { table } from '../transports/cli/output/columns.js'
import { COMPLETE_WORDS } from '../transports/cli/run.js'
import { callMode, callServer, completeCall } from './call-mode.js'
import { conformMode } from './conform-mode.js'
import { diffMode } from './diff-mode.js'
import { Given, type Mode, usageError } from './flags.js'
import { generateMode } from './generate-mode.js'
import { mcpMode } from './mcp-mode.js'
import { runApp } from './run-mode.js'
import { serveMode } from './serve-mode.js'
import { stdioMode } from './stdio-mode.js'
import { workerMode } from './worker-mode.js'

/** The launcher starts a `run` that has its APP before it comes here. */
const runMode: Mode = {
  usage: 'APP [--json] COMMAND ARGS…',
  summary: 'Make one call from a shell; without COMMAND, list the commands',
  flags: { json: { help: 'print the envelope as JSON; it goes after APP' } },
  start: () => Promise.reject(usageError('Name an APP first, as in: cmdwire run demo getscore --score 52')),
}

const MODES = new Map<string, Mode>([
  ['stdio', stdioMode],
  ['serve', serveMode],
  ['run', runMode],
  ['call', callMode],
  ['generate', generateMode],
  ['diff', diffMode],
  ['conform', conformMode],
  ['mcp', mcpMode],
  ['worker', workerMode],
])

const listed = (rows: [string, string][]): string =>
  table(
    rows.map(([left, right]) => [`  ${left}`, [right]]),
    Number.POSITIVE_INFINITY,
  )
    .map(
      (line) => `${line}
`,
    )
    .join('')

const overview = (): string =>
  `cmdwire ${version}\n\n${listed([...MODES].map(([name, { usage, summary }]) => [`cmdwire ${name} ${usage}`, summary]))}
APP is a module whose default export is a registry, or "demo" for the bundled one.
"cmdwire MODE --help" lists a mode's options. "cmdwire --completion bash|zsh|fish" prints a completion script.\n`

function modeHelp(name: string, { usage, summary, flags }: Mode): string {
  const rows = Object.entries(flags).map(([flag, { value = '', help }]): [string, string] => [
    `--${flag} ${value}`,
    help,
  ])
  return `Usage: cmdwire ${name} ${usage}\n\n${summary}.\n\n${listed(rows)}`
}

const asksForHelp = (word: string): boolean => word === '--help' || word === '-h'

async function complete([name = '', app, ...words]: readonly string[]): Promise<unknown> {
  if (name === 'run' && app && words.length > 0) return runApp(app, [COMPLETE_WORDS, ...words])
  if (name === 'call' && app && words.length > 0) return completeCall([app, ...words])
  const current = words.at(-1) ?? app ?? name
  const flags = Object.keys(MODES.get(name)?.flags ?? {}).map((flag) => `--${flag}`)
  const known = app === undefined ? [...MODES.keys()] : current.startsWith('-') ? flags : []
  return reserveStdout().write(known.flatMap((word) => (word.startsWith(current) ? [`${word}\n`] : [])).join(''))
}

export async function launchMode([name = 'help', ...argv]: readonly string[]): Promise<unknown> {
  const { stream, write } = reserveStdout()
  stream.on('error', () => {})
  if (name === 'help' || asksForHelp(name)) return write(overview())
  if (name === '--version') return write(`${version}\n`)
  if (name === COMPLETE_WORDS) return complete(argv)
  if (name === '--completion') {
    const script = completionScript(argv[0] ?? '', 'cmdwire')
    if (typeof script !== 'string') throw usageError(String(script.message))
    return write(script)
  }
  if (name === 'call' && argv[0] && !argv[0].startsWith('-')) return callServer(argv[0], argv.slice(1))
  const mode = MODES.get(name)
  if (!mode) throw usageError(`Unknown mode ${quote(name)}. ${advise(name, [...MODES.keys()], 'modes')}`)
  const own = argv.includes('--') ? argv.slice(0, argv.indexOf('--')) : argv
  if (own.some(asksForHelp)) return write(modeHelp(name, mode))
  const given = new Given(argv, mode.flags)
  given.applyLogLevel()
  boundStderr()
  return mode.start(given)
}
