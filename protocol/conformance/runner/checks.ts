import calls from '../calls.json'
import conversations from '../conversation.json'
import flowConversations from '../flow.json'
import flowRequests from '../flow-http.json'
import requests from '../http.json'
import { check, parsed } from './expectation.js'
import type { Dial } from './lines.js'
import { asRaw, Replies } from './replies.js'
import { Script, type Step } from './script.js'

interface Case {
  readonly title: string
  /** The commands without which it is skipped. */
  readonly needs?: readonly string[] | undefined
}

/** One case, ready to run. It throws what is wrong. */
export interface Check extends Case {
  run(signal: AbortSignal): Promise<void>
}

/** The cases of one transport, and the way to its catalog. */
export interface Suite {
  readonly checks: readonly Check[]
  describe(signal: AbortSignal): Promise<unknown>
}

interface ConversationCase extends Case {
  readonly only?: string
  readonly breaks?: boolean
  readonly steps: readonly Step[]
}

interface HttpCase extends Case {
  readonly method?: string
  readonly path: string
  readonly headers?: Readonly<Record<string, string | undefined>>
  readonly body?: string
  readonly httpStatus: number
  readonly expect: unknown
}

export function conversationSuite(transport: 'stdio' | 'websocket', dial: Dial, { canHalfClose = true } = {}): Suite {
  const cases: ConversationCase[] = [
    ...calls.map(({ title, command, args, expect }) => ({ title, steps: [{ send: { command, args } }, { expect }] })),
    ...conversations,
    ...flowConversations,
  ]
  return {
    checks: cases
      .filter(({ only = transport }) => only === transport)
      .filter(({ steps }) => canHalfClose || !steps.some((step) => step.endInput))
      .map(({ title, needs, steps, breaks }) => ({
        title,
        needs,
        run: async (signal) => new Script(await dial(signal)).play(steps, breaks),
      })),
    async describe(signal) {
      const line = await dial(signal)
      line.send('{"command":"$describe"}')
      return Object(await line.replies.next()).message
    },
  }
}

async function fastMessages(body: AsyncIterable<Uint8Array>): Promise<unknown[]> {
  const replies = new Replies(body)
  replies.isFast = true
  const messages: unknown[] = []
  for (let next = await replies.next(); next !== undefined; next = await replies.next()) messages.push(next)
  return messages
}

async function replyIn(response: Response): Promise<unknown> {
  const type = response.headers.get('content-type') ?? ''
  if (type.startsWith('application/vnd.cmdwire') && response.body) return fastMessages(response.body)
  if (type.startsWith('application/octet-stream')) return asRaw(Buffer.from(await response.arrayBuffer()))
  const text = await response.text()
  const lines = text.split(/\r?\n/).filter(Boolean)
  if (type.startsWith('application/x-ndjson')) return lines.map(parsed)
  if (type.startsWith('text/event-stream'))
    return lines.filter((line) => line.startsWith('data:')).map((line) => parsed(line.slice(5)))
  return parsed(text)
}

export function httpSuite(url: string, access: Record<string, string>): Suite {
  const base = url.replace(/\/+$/, '')
  const cases: HttpCase[] = [
    ...calls.map(({ command, args, ...rest }) => ({
      ...rest,
      path: `/commands/${command.replaceAll(' ', '/')}`,
      body: JSON.stringify(args),
    })),
    ...requests,
    ...flowRequests,
  ]
  return {
    checks: cases.map(({ title, needs, method = 'POST', path, headers, body, httpStatus, expect }) => ({
      title,
      needs,
      async run(signal) {
        const all = { 'content-type': 'application/json', ...access, ...headers } as Record<string, string>
        const response = await fetch(base + path, {
          method,
          headers: all,
          body: body ?? null,
          signal,
          redirect: 'manual',
        })
        check(await replyIn(response), expect)
        if (response.status !== httpStatus)
          throw new Error(`the HTTP status should be ${httpStatus}, but is ${response.status}`)
      },
    })),
    describe: async (signal) =>
      (await fetch(`${base}/commands`, { headers: access, signal, redirect: 'manual' })).json(),
  }
}
