import type { CallToolResult, Server, ServerContext, Tool } from '@modelcontextprotocol/server'
import { jsonText } from '../../base/wire-value.js'
import { advise, quote } from '../../base/wording.js'
import { CANCELLED, Call, type InterimSink } from '../../commands/call.js'
import type { Catalog } from '../../commands/catalog.js'
import type { CommandOutput } from '../../commands/envelope.js'
import { refusal } from '../../commands/output.js'
import type { Service } from '../../commands/service.js'
import { toolNames } from './tool-names.js'

const PEER = { transport: 'mcp' }

const inWords = (message: unknown): string => (typeof message === 'string' ? message : jsonText(message))

function resultOf(envelope: CommandOutput): CallToolResult {
  const { status, message } = envelope
  const text = status === 'warning' ? `Warning: ${inWords(message)}` : inWords(message)
  return { content: [{ type: 'text', text }], structuredContent: { ...envelope }, isError: status === 'error' }
}

function progressSink({ mcpReq }: ServerContext): InterimSink | undefined {
  const progressToken = mcpReq._meta?.progressToken
  if (progressToken === undefined) return undefined
  let last = Number.NEGATIVE_INFINITY
  return ({ progress, message }) => {
    // MCP requires each notification to be further along than the one before.
    if (!progress || progress.done <= last) return undefined
    last = progress.done
    const params = {
      progressToken,
      progress: last,
      total: progress.total,
      message: message === null ? undefined : inWords(message),
    }
    return mcpReq.notify({ method: 'notifications/progress', params }).catch(() => {})
  }
}

/** Offers each command as a tool. The SDK checks no arguments here, so that the one pipeline does. */
export function offerTools(server: Server, service: Service, { commands }: Catalog): void {
  const names = toolNames(commands.map(({ name }) => name))
  const tools = commands.map(({ name, description, schema }, index) => ({
    name: names[index]!,
    title: name,
    description,
    inputSchema: schema as Tool['inputSchema'],
  }))
  const commandOf = new Map(tools.map(({ name, title }) => [name, title]))
  server.setRequestHandler('tools/list', () => ({ tools }))
  server.setRequestHandler('tools/call', async ({ params }, context) => {
    const command = commandOf.get(params.name)
    const { signal } = context.mcpReq
    if (command === undefined || signal.aborted) {
      const unknown = refusal(
        'unknown-command',
        `Unknown tool ${quote(params.name)}. ${advise(params.name, names, 'tools')}`,
      )
      return resultOf(service.refuse(signal.aborted ? CANCELLED : unknown, PEER))
    }
    const call = new Call({ command, args: params.arguments }, PEER, progressSink(context))
    const answer = call.answer(signal)
    service.dispatch(call)
    return resultOf(await answer)
  })
}
