import type {
  CallToolRequestParams,
  CallToolResult,
  InputRequiredResult,
  Server,
  ServerContext,
} from '@modelcontextprotocol/server'
import { isRecord } from '../../base/json-text.js'
import { advise, quote } from '../../base/wording.js'
import { Call, type CallIo } from '../../commands/call/call.js'
import { malformed, type Peer } from '../../commands/call/request.js'
import type { Catalog } from '../../commands/definition/catalog.js'
import { toolNames } from '../../commands/definition/tool-names.js'
import { type Output, refusal } from '../../commands/outcome/output.js'
import type { Service } from '../../commands/services/service.js'
import { Asker } from './asking.js'
import { INVALID_PARAMS } from './bad-messages.js'
import type { OpenForms } from './open-forms.js'
import { ProgressSender } from './progress.js'
import { forToolCaller } from './results.js'
import { Round, resultsSoFar } from './rounds.js'
import type { Sdk } from './sdk.js'
import { Tool } from './tool.js'

/** What a client has said of itself. */
export interface Abilities {
  readonly revision: string
  readonly hasForms: boolean
}

/** What a transport knows of the client that one instance of the SDK's server talks to. */
export interface Link {
  readonly peer: Peer
  /** `modern` is a revision with no handshake. */
  readonly era: 'modern' | 'legacy'
  readonly forms: OpenForms
  /** Set on stdio, where clients limit the size of a message. */
  readonly isOnLines?: boolean
  /** Given where the handshake was with another instance. */
  readonly abilities?: Abilities | undefined
  /** Aborted when nobody waits for the answer any more. */
  readonly gone?: AbortSignal | undefined
}

/** A client that names no mode of elicitation has forms. */
export function hasForms(capabilities: unknown): boolean {
  const { elicitation } = Object(capabilities)
  return isRecord(elicitation) && (elicitation.form !== undefined || elicitation.url === undefined)
}

const BAD_STATE = malformed('"requestState" must be the text that the last result held.')

/** A catalog's commands as tools. The SDK checks no arguments here, so that the one pipeline does. */
export class Tools {
  readonly #sdk: Sdk
  readonly #service: Service
  readonly #catalog: Catalog
  readonly #tools: readonly Tool[]
  readonly #byName = new Map<string, Tool>()

  constructor(sdk: Sdk, service: Service, catalog: Catalog) {
    this.#sdk = sdk
    this.#service = service
    this.#catalog = catalog
    this.#tools = toolNames(catalog.commands.map(({ name }) => name)).map((names, index) => {
      const tool = new Tool(sdk, catalog.commands[index]!, names[0])
      for (const name of names) this.#byName.set(name, tool)
      return tool
    })
  }

  newServer(link: Link): Server {
    const { name, version, description: instructions } = this.#catalog
    const server = new this.#sdk.Server({ name, version }, { capabilities: { tools: {} }, instructions })
    server.setRequestHandler('tools/list', () => ({ tools: this.#tools.map(({ listed }) => listed) }))
    server.setRequestHandler('tools/call', ({ params }, context) => this.#call(params, context, server, link))
    return server
  }

  /** MCP has the client, and not the model, hear of a request that is wrong in itself. */
  #refuse(why: Output, peer: Peer): never {
    throw new this.#sdk.ProtocolError(INVALID_PARAMS, String(why.message), this.#service.refuse(why, peer))
  }

  #find(name: string, peer: Peer): Tool {
    const tool = this.#byName.get(name)
    if (tool) return tool
    const names = this.#tools.map(({ listed }) => listed.name)
    return this.#refuse(
      refusal('unknown-command', `Unknown tool ${quote(name)}. ${advise(name, names, 'tools')}`),
      peer,
    )
  }

  #abilitiesOf(server: Server, { mcpReq }: ServerContext, { era, abilities }: Link): Abilities {
    const capabilities =
      era === 'modern'
        ? Object(mcpReq.envelope)[this.#sdk.CLIENT_CAPABILITIES_META_KEY]
        : server.getClientCapabilities()
    const revision = server.getNegotiatedProtocolVersion() ?? this.#sdk.DEFAULT_NEGOTIATED_PROTOCOL_VERSION
    return abilities ?? { revision, hasForms: hasForms(capabilities) }
  }

  async #call(
    params: CallToolRequestParams,
    context: ServerContext,
    server: Server,
    link: Link,
  ): Promise<CallToolResult | InputRequiredResult> {
    const { id, signal, notify, _meta: { progressToken, traceparent } = {} } = context.mcpReq
    const { peer, era, forms, gone, isOnLines } = link
    const { maxDepth, maxMessageBytes } = this.#service.limits
    const { revision, hasForms } = this.#abilitiesOf(server, context, link)
    const tool = this.#find(params.name, peer)
    const { command } = tool
    const results = era === 'modern' ? (resultsSoFar(context, maxDepth) ?? this.#refuse(BAD_STATE, peer)) : undefined

    const progress = progressToken === undefined ? undefined : new ProgressSender(progressToken, notify)
    const request = { command: command.name, args: tool.argsOf(params.arguments), traceparent }
    const ask: CallIo['ask'] = hasForms && command.asks ? (...asked) => asker.ask(...asked) : undefined
    const call: Call = new Call(request, peer, { send: progress?.take, ask })
    const round = results && new Round(call, results)
    const elicit = hasForms ? (round?.elicit ?? forms.elicitFor(call, server.transport, id)) : undefined
    const asker = new Asker(call, { command, revision, maxDepth, elicit })
    if (gone?.aborted) call.abandon()
    gone?.addEventListener('abort', () => call.abandon())
    const answer = call.answer(signal)
    this.#service.dispatch(call)

    const envelope = await answer
    if (signal.aborted) progress?.drop()
    else progress?.flush()
    const explained = forToolCaller(asker.explain(envelope), command, maxMessageBytes)
    return round?.inputRequired ?? tool.resultOf(explained, revision, isOnLines)
  }
}
