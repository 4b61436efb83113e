import calls from '../calls.json'
import conversations from '../conversation.json'
import requests from '../http.json'
import { check, parsed } from './expectation.js'
import type { Dial, Line } from './lines.js'

/** One case, ready to run. It throws what is wrong. */
export type Check = readonly [title: string, run: (signal: AbortSignal) => Promise<void>]

interface Step {
  readonly send?: unknown
  readonly sendText?: string
  readonly sendBytes?: string
  readonly endInput?: boolean
  readonly expect?: unknown
}

interface HttpCase {
  readonly title: string
  readonly method?: string
  readonly path: string
  readonly headers?: Readonly<Record<string, string | undefined>>
  readonly body?: string
  readonly httpStatus: number
  readonly expect: unknown
}

const LAST_CALL: readonly Step[] = [
  { send: { command: 'echo', args: { text: 'nothing more' } } },
  { expect: { message: 'nothing more' } },
]

async function take({ send, sendText, sendBytes, endInput, expect }: Step, line: Line): Promise<void> {
  if (send !== undefined) line.send(JSON.stringify(send))
  else if (sendText !== undefined) line.send(sendText)
  else if (sendBytes !== undefined) line.pipe?.write(Buffer.from(sendBytes, 'base64'))
  else if (endInput) line.pipe?.end()
  else {
    const reply = await line.next()
    if (reply === undefined) throw new Error('the peer ended without answering')
    check(parsed(reply), expect)
  }
}

async function converse(steps: readonly Step[], line: Line): Promise<void> {
  const ends = steps.some(({ endInput }) => endInput)
  for (const step of ends ? steps : [...steps, ...LAST_CALL]) await take(step, line)
  if (!ends) return
  if ((await line.next()) !== undefined) throw new Error('there is more output than was asked for')
  const status = await line.pipe?.status
  if (status !== 0) throw new Error(`the process should exit with 0, not ${status}`)
}

export function conversationChecks(transport: 'stdio' | 'websocket', dial: Dial): Check[] {
  const cases: { title: string; only?: string; steps: readonly Step[] }[] = [
    ...calls.map(({ title, command, args, expect }) => ({ title, steps: [{ send: { command, args } }, { expect }] })),
    ...conversations,
  ]
  return cases
    .filter(({ only = transport }) => only === transport)
    .map(({ title, steps }) => [title, async (signal) => converse(steps, await dial(signal))])
}

function replyIn(text: string, type: string): unknown {
  const lines = text.split(/\r?\n/).filter(Boolean)
  if (type.startsWith('application/x-ndjson')) return lines.map(parsed)
  if (type.startsWith('text/event-stream'))
    return lines.filter((line) => line.startsWith('data:')).map((line) => parsed(line.slice(5)))
  return parsed(text)
}

export function httpChecks(url: string, access: Record<string, string>): Check[] {
  const cases: HttpCase[] = [
    ...calls.map(({ command, args, ...rest }) => ({
      ...rest,
      path: `/commands/${command.replaceAll(' ', '/')}`,
      body: JSON.stringify(args),
    })),
    ...requests,
  ]
  return cases.map(({ title, method = 'POST', path, headers, body, httpStatus, expect }) => [
    title,
    async (signal) => {
      const all = { 'content-type': 'application/json', ...access, ...headers } as Record<string, string>
      const response = await fetch(url.replace(/\/+$/, '') + path, {
        method,
        headers: all,
        body: body ?? null,
        signal,
        redirect: 'manual',
      })
      check(replyIn(await response.text(), response.headers.get('content-type') ?? ''), expect)
      if (response.status !== httpStatus)
        throw new Error(`the HTTP status should be ${httpStatus}, but is ${response.status}`)
    },
  ])
}
