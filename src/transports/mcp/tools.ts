import type { Server, ServerContext, Tool } from '@modelcontextprotocol/server'
import { advise, quote } from '../../base/wording.js'
import { CANCELLED, Call, type InterimSink } from '../../commands/call.js'
import type { Catalog, CatalogCommand } from '../../commands/catalog.js'
import { refusal } from '../../commands/output.js'
import type { Service } from '../../commands/service.js'
import { forToolCaller, inWords, resultOf } from './results.js'
import { toolNames } from './tool-names.js'

const PEER = { transport: 'mcp' }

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

/** A tool has no field for its errors, so its description names them. */
function withErrors(description: string | undefined, errors: CatalogCommand['errors'] = []): string | undefined {
  if (errors.length === 0) return description
  const lines = errors.map((error) => `- ${error.name}${error.description ? `: ${error.description}` : ''}`)
  return [...(description ? [description, ''] : []), 'Errors:', ...lines].join('\n')
}

/** Offers each command as a tool. The SDK checks no arguments here, so that the one pipeline does. */
export function offerTools(server: Server, service: Service, { commands }: Catalog): void {
  const names = toolNames(commands.map(({ name }) => name))
  const tools = commands.map(({ name, description, schema, readOnly, errors }, index) => ({
    name: names[index]!,
    title: name,
    description: withErrors(description, errors),
    inputSchema: schema as Tool['inputSchema'],
    ...(readOnly && { annotations: { readOnlyHint: true } }),
  }))
  const commandOf = new Map(commands.map((command, index) => [names[index]!, command]))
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
    const call = new Call({ command: command.name, args: params.arguments }, PEER, progressSink(context))
    const answer = call.answer(signal)
    service.dispatch(call)
    return resultOf(forToolCaller(await answer, command, service.limits.maxMessageBytes))
  })
}
