import { asciiJson } from '../../../src/base/log.js'
import { within } from '../../../src/base/promises.js'
import { reasonOf } from '../../../src/base/wording.js'
import { type Check, conversationChecks, httpChecks } from './checks.js'
import { bySpawning, byWebSocket } from './lines.js'

function checksFor(target: readonly string[]): Check[] {
  const [first = ''] = target
  const token = process.env.CMDWIRE_TOKEN?.trim()
  const access: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {}
  if (/^https?:\/\//i.test(first)) return httpChecks(first, access)
  if (/^wss?:\/\//i.test(first)) return conversationChecks('websocket', byWebSocket(first, access))
  return conversationChecks('stdio', bySpawning(target))
}

async function failureOf([, run]: Check, timeoutMs: number): Promise<string | undefined> {
  const ending = new AbortController()
  try {
    return (await within(timeoutMs, run(ending.signal))) ? undefined : `no answer within ${timeoutMs} ms`
  } catch (error) {
    return reasonOf(Object(error).cause ?? error)
  } finally {
    ending.abort()
  }
}

/** Runs the cases against a URL or a command line, reports as TAP, and tells whether all passed. */
export async function conform(
  target: readonly string[],
  timeoutMs: number,
  write: (text: string) => void,
): Promise<boolean> {
  const checks = checksFor(target)
  let failed = 0
  write(`TAP version 14\n1..${checks.length}\n`)
  for (const [index, check] of checks.entries()) {
    const failure = await failureOf(check, timeoutMs)
    const line = `ok ${index + 1} - ${check[0]}\n`
    write(failure === undefined ? line : `not ${line}  ---\n  message: ${asciiJson(JSON.stringify(failure))}\n  ...\n`)
    if (failure !== undefined) failed++
  }
  write(`# ${checks.length - failed} passed, ${failed} failed\n`)
  return failed === 0
}
