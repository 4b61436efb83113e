import { CallError, type CallOptions, type Client, type ItemStream } from '../../../../clients/typescript/index.js'
import { withWireFiles } from '../../../base/files.js'
import { DEFAULT_LIMITS } from '../../../base/limits.js'
import { isThenable } from '../../../base/maybe-async.js'
import { foldCommand, NameIndex } from '../../../base/names.js'
import { CALLER_GONE, type Call } from '../../../commands/call/call.js'
import type { Catalog } from '../../../commands/definition/catalog.js'
import { type CommandOutput, interim, seal, success } from '../../../commands/outcome/envelope.js'
import { isOutput } from '../../../commands/outcome/output.js'
import { unknownCommand } from '../../../commands/services/runner.js'
import { isDescribe, Service } from '../../../commands/services/service.js'
import type { Outline, OutlinedService } from '../parsing/outline.js'
import { argsAsJson, exactItems } from './as-json.js'
import { type Connection, serverError, type Target, webSocketBeside } from './connection.js'
import { checked, withBytes } from './envelopes.js'
import type { ServerError } from './server-error.js'

/** Passes on the items that are ready together, since a write for each would cost more than all the rest. */
async function passItems(stream: ItemStream, call: Call): Promise<CommandOutput> {
  const group: unknown[] = []
  let room: Promise<void> | undefined
  const flush = (): void => {
    const { cursor } = stream
    if (group.length === 0 && cursor === undefined) return
    room =
      call.sendInterim(interim({ items: withBytes(group.splice(0)), ...(cursor !== undefined && { cursor }) })) ?? room
  }
  try {
    // Where this fails, the loop throws the same.
    await stream.ready.then(flush, () => {})
    for await (const item of stream) {
      const read = withWireFiles(item)
      const shown = isThenable(read) ? await read : read
      if (group.push(shown) === 1) process.nextTick(flush)
      if (!room) continue
      const waited = room
      await waited
      if (room === waited) room = undefined
    }
    return stream.envelope!
  } catch (error) {
    if (error instanceof CallError) return error.envelope
    throw error
  } finally {
    flush()
  }
}

/** Passes calls to a running server. */
export class RemoteService extends Service implements OutlinedService {
  readonly limits = DEFAULT_LIMITS
  /** A catalog does not tell, and a typo must not pass unseen. */
  readonly ignoresUnknown = false
  readonly about: Catalog
  readonly plans: readonly Outline[]
  /** Why a call has got no envelope from the server. */
  failure: ServerError | undefined
  readonly #index = new NameIndex<Outline>(foldCommand)
  readonly #target: Target
  readonly #client: Client
  #forQuestions: Client | undefined

  constructor(target: Target, { client, catalog, plans }: Connection) {
    super()
    this.#target = target
    this.#client = client
    this.about = catalog
    this.plans = plans
    for (const plan of plans) this.#index.add(plan.name, plan)
  }

  find(name: string): Outline | undefined {
    return this.#index.get(name)
  }

  declaredName(name: string): string | undefined {
    return this.find(name)?.name
  }

  describe(): Catalog {
    return this.about
  }

  dispatch(call: Call): void {
    const { command } = call.request
    const plan = call.ended ? undefined : this.find(command)
    if (!plan) {
      call.end(isDescribe(command) ? success(this.about) : seal(unknownCommand(command, [...this.#index.names()])))
      return
    }
    this.#send(plan, call)
      .then(withWireFiles)
      .then((envelope) => call.end(checked(envelope)))
      .catch((error) => {
        if (call.ended) return
        if (!isOutput(error)) this.failure = serverError(error, this.#target)
        call.stop(isOutput(error) ? error : CALLER_GONE)
      })
  }

  async close(): Promise<void> {
    await Promise.all([this.#client.close(), this.#forQuestions?.close()])
  }

  async #send(plan: Outline, call: Call): Promise<CommandOutput> {
    const { request, signal } = call
    const { input, ask } = call.io
    const { open, answers = {} } = request
    const sent = argsAsJson(plan, request)
    if (isOutput(sent)) return seal(sent)
    const { args } = sent
    if (input && typeof open === 'string') args[open] = Object.assign(exactItems(plan, open, input), request.file)
    let number = 0
    const asking = plan.asks.map(({ descriptors: [answer] }) => {
      const { name } = answer!
      return [name, (message: unknown) => ask!({ number: ++number, name }, withBytes(message))]
    })
    const options: CallOptions = {
      signal,
      answers: Object.keys(answers).length > 0 ? answers : undefined,
      onInterim: (envelope) => call.sendInterim(checked(envelope)),
      onAsk: ask && Object.fromEntries(asking),
    }
    if (ask) this.#forQuestions ??= await webSocketBeside(this.#target)
    const client = this.#forQuestions ?? this.#client
    if (!request.stream) return client.call(plan.name, args, options)
    return passItems(client.stream(plan.name, args, options), call)
  }
}
