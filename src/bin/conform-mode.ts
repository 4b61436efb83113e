import { LONGEST_TIMER_MS } from '../base/limits.js'
import { exit, flushed, realStdout } from '../base/process-streams.js'
import { advise, quote } from '../base/wording.js'
import { type Given, type Mode, usageError } from './flags.js'

type Write = (text: string) => void

async function testClient(given: Given, timeoutMs: number, write: Write): Promise<boolean> {
  if (given.operands.length === 0) throw usageError('Name the command line of the client\'s adapter after "--".')
  const { conformClient, TRANSPORTS } = await import('../../protocol/conformance/client-runner/index.js')
  const named = given.all('transport')
  const unknown = named.find((name) => !TRANSPORTS.some((each) => each === name))
  if (unknown) throw usageError(`There is no transport ${quote(unknown)}. ${advise(unknown, TRANSPORTS, 'transports')}`)
  const transports = TRANSPORTS.filter((each) => named.length === 0 || named.includes(each))
  // The runner's own server would log the faults that the cases cause.
  process.env.CMDWIRE_LOG ??= 'silent'
  const selection = { transports, match: given.text('match') ?? '', except: given.all('except'), timeoutMs }
  return conformClient(given.operands, selection, write)
}

async function testServer(given: Given, timeoutMs: number, write: Write): Promise<boolean> {
  if (['transport', 'match', 'except'].some((flag) => given.has(flag)))
    throw usageError('--transport, --match and --except go with --client.')
  if (given.operands.length === 0)
    throw usageError('Name an http://, ws:// or unix: address, or a command line after "--".')
  const { conform } = await import('../../protocol/conformance/runner/index.js')
  return conform(given.operands, timeoutMs, write)
}

export const conformMode: Mode = {
  usage: 'URL | [--client] -- COMMAND…',
  summary: "Run the protocol's conformance cases against any server or client",
  flags: {
    'timeout-ms': { value: 'N', help: 'for each case; default 10000, or 30000 with --client' },
    client: { help: 'test a client; COMMAND is its adapter' },
    transport: { value: 'NAME', help: 'with --client: stdio, socket, websocket or http; may be repeated' },
    match: { value: 'TEXT', help: 'with --client: only the cases whose titles hold this' },
    except: { value: 'TEXT', help: 'with --client: leave out the cases whose titles hold this; may be repeated' },
  },
  async start(given) {
    const isClient = given.has('client')
    const timeoutMs = given.number('timeout-ms', LONGEST_TIMER_MS) ?? (isClient ? 30_000 : 10_000)
    const stdout = realStdout()
    const passed = await (isClient ? testClient : testServer)(given, timeoutMs, (text) => stdout.write(text))
    await flushed(stdout)
    return exit(passed ? 0 : 1)
  },
}
