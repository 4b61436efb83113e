import { within } from '../../../src/base/promises.js'
import { isSocketAddress, socketPathOf } from '../../../src/base/socket-address.js'
import { reasonOf } from '../../../src/base/wording.js'
import type { Catalog } from '../../../src/commands/definition/catalog.js'
import { type Check, conversationSuite, httpSuite, type Suite } from './checks.js'
import { bySocket, bySpawning, byWebSocket } from './lines.js'
import { Report } from './report.js'

function suiteFor(target: readonly string[]): Suite {
  const [first = ''] = target
  const token = process.env.CMDWIRE_TOKEN?.trim()
  const access: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {}
  if (/^https?:\/\//i.test(first)) return httpSuite(first, access)
  if (/^wss?:\/\//i.test(first)) return conversationSuite('websocket', byWebSocket(first, access))
  // A socket carries what stdio does, but a named pipe cannot end its input alone.
  const canHalfClose = process.platform !== 'win32'
  if (isSocketAddress(first)) return conversationSuite('stdio', bySocket(socketPathOf(first, Error)), { canHalfClose })
  return conversationSuite('stdio', bySpawning(target))
}

async function failureOf(run: Check['run'], timeoutMs: number): Promise<string | undefined> {
  const ending = new AbortController()
  try {
    return (await within(timeoutMs, run(ending.signal))) ? undefined : `no answer within ${timeoutMs} ms`
  } catch (error) {
    return reasonOf(Object(error).cause ?? error)
  } finally {
    ending.abort()
  }
}

/** None where the catalog cannot be had, which a case of its own reports. */
async function commandsOf(suite: Suite, timeoutMs: number): Promise<string[]> {
  let names: string[] = []
  await failureOf(async (signal) => {
    names = ((await suite.describe(signal)) as Catalog).commands.map(({ name }) => name)
  }, timeoutMs)
  return names
}

/** Runs the cases against a URL or a command line, reports as TAP, and tells whether all passed. */
export async function conform(
  target: readonly string[],
  timeoutMs: number,
  write: (text: string) => void,
): Promise<boolean> {
  const suite = suiteFor(target)
  const commands = await commandsOf(suite, timeoutMs)
  const report = new Report(suite.checks.length, write)
  for (const { title, needs = [], run } of suite.checks) {
    const lacking = needs.find((name) => !commands.includes(name))
    if (lacking) report.skip(title, `the catalog has no "${lacking}"`)
    else report.add(title, await failureOf(run, timeoutMs))
  }
  if (report.skipped > 0) write(`# ${report.skipped} skipped, for lack of the commands of flow-registry.js\n`)
  return report.end()
}
