import { once } from 'node:events'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { stackOf } from '../../../base/log.js'
import { internalError, isOutput } from '../../../commands/outcome/output.js'
import { EVENTS } from '../media.js'
import { ReplyStream, whenClosed } from '../reply/replies.js'
import { jsonBody } from '../request/body.js'
import { peerOf } from '../server/guard.js'
import type { ServerState } from '../server/state.js'

/** The SDK needs no others, and so never sees a credential. */
const PASSED_ON = /^(?:accept$|content-type$|mcp-)/

function headersOf({ headers }: FastifyRequest): Headers {
  const entries = Object.entries(headers).filter(([name]) => PASSED_ON.test(name))
  return new Headers(entries.map(([name, value]): [string, string] => [name, String(value)]))
}

async function sendEvents(
  events: ReadableStream,
  reply: FastifyReply,
  stream: ReplyStream,
  signal: AbortSignal,
): Promise<void> {
  const reader = events.getReader()
  const cancel = (): void => void reader.cancel().catch(() => {})
  if (signal.aborted) cancel()
  signal.addEventListener('abort', cancel)
  // The head goes out now, so that the client knows that its request is taken.
  stream.write(':\n\n')
  try {
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      stream.write([read.value])
      if (stream.congested) await once(reply.raw, 'drain', { signal })
    }
    stream.end()
  } catch {
    stream.break()
  }
}

async function answer(state: ServerState, request: FastifyRequest, reply: FastifyReply): Promise<void> {
  const { maxDepth, pingIntervalMs } = state.service.limits
  const exchange = new AbortController()
  whenClosed(reply, () => exchange.abort())
  const post = { headers: headersOf(request), body: jsonBody(request, maxDepth), peer: peerOf(request), exchange }
  const response = await state.mcp!.answer(post)
  if (isOutput(response)) return state.refuse(reply, response)
  const session = response.headers.get('mcp-session-id')
  if (session) reply.header('mcp-session-id', session)
  if (session && request.headers.origin) reply.header('access-control-expose-headers', 'retry-after, mcp-session-id')
  const type = response.headers.get('content-type')
  reply.code(response.status)
  if (!response.body || !type) reply.send()
  else if (!type.startsWith(EVENTS)) reply.type(type).send(await response.text())
  else await sendEvents(response.body, reply, new ReplyStream(reply, type, pingIntervalMs), exchange.signal)
}

/** `POST /mcp` */
export function answerMcp(state: ServerState, request: FastifyRequest, reply: FastifyReply): void {
  answer(state, request, reply).catch((error) => {
    const why = internalError(stackOf(error))
    if (reply.raw.headersSent) reply.raw.destroy()
    else state.refuse(reply, why)
  })
}
