import { asciiJson } from '../../../src/base/log.js'
import { within } from '../../../src/base/promises.js'
import { isSocketAddress, socketPathOf } from '../../../src/base/socket-address.js'
import { reasonOf } from '../../../src/base/wording.js'
import type { Catalog } from '../../../src/commands/definition/catalog.js'
import { type Check, conversationSuite, httpSuite, type Suite } from './checks.js'
import { bySocket, bySpawning, byWebSocket } from './lines.js'

function suiteFor(target: readonly string[]): Suite {
  const [first = ''] = target
  const token = process.env.CMDWIRE_TOKEN?.trim()
  const access: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {}
  if (/^https?:\/\//i.test(first)) return httpSuite(first, access)
  if (/^wss?:\/\//i.test(first)) return conversationSuite('websocket', byWebSocket(first, access))
  // A socket carries what stdio does.
  if (isSocketAddress(first)) return conversationSuite('stdio', bySocket(socketPathOf(first, Error)))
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
  const counts = { passed: 0, failed: 0, skipped: 0 }
  write(`TAP version 14\n1..${suite.checks.length}\n`)
  for (const [index, { title, needs = [], run }] of suite.checks.entries()) {
    const line = `ok ${index + 1} - ${title}`
    const lacking = needs.find((name) => !commands.includes(name))
    if (lacking) {
      write(`${line} # SKIP the catalog has no "${lacking}"\n`)
      counts.skipped++
      continue
    }
    const failure = await failureOf(run, timeoutMs)
    if (failure === undefined) write(`${line}\n`)
    else write(`not ${line}\n  ---\n  message: ${asciiJson(JSON.stringify(failure))}\n  ...\n`)
    counts[failure === undefined ? 'passed' : 'failed']++
  }
  if (counts.skipped > 0) write(`# ${counts.skipped} skipped, for lack of the commands of flow-registry.js\n`)
  write(`# ${counts.passed} passed, ${counts.failed} failed\n`)
  return counts.failed === 0
}
