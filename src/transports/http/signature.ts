import { hasBytesItems, isBytesSchema, isStreamArgument } from '../../arguments/marks.js'
import { foldCommand, NameIndex } from '../../base/names.js'
import type { Call } from '../../commands/call/call.js'
import type { Peer } from '../../commands/call/request.js'
import type { Catalog, CatalogCommand } from '../../commands/definition/catalog.js'
import { isOutput, type Output, refusal } from '../../commands/outcome/output.js'
import { DESCRIBE, type Service } from '../../commands/services/service.js'
import { OWN_ERROR_STATUS } from '../../server/http-status.js'

/** An argument, by what it makes of a file. `bytes` may be a list of them. */
export interface Parameter {
  readonly name: string
  readonly takes: 'text' | 'bytes' | 'byte-stream' | 'item-stream'
  readonly required: boolean
  /** Whether a value that comes as text is read as JSON. */
  readonly readsJson: boolean
  /** The most for one file, or for one piece of a stream. */
  readonly maxBytes: number | undefined
}

/** What HTTP needs to know of a command. It comes from the catalog, which is all that a gateway has. */
export class Signature {
  readonly name: string
  readonly readOnly: boolean
  readonly yields: boolean
  /** Whether its result, or each of its items, is bytes. */
  readonly givesBytes: boolean
  readonly parameters: readonly Parameter[]
  /** The parameters that a body or a file can fill. */
  readonly files: readonly Parameter[]
  /** The HTTP status of each declared error. */
  readonly statuses: ReadonlyMap<string, number>
  readonly #index = new NameIndex<Parameter>()

  constructor({ name, readOnly, yields, result, schema, arguments: args, errors = [] }: CatalogCommand) {
    this.statuses = new Map(errors.map(({ name, http }) => [name, http]))
    this.name = name
    this.readOnly = readOnly === true
    this.yields = yields !== undefined
    this.givesBytes = isBytesSchema(yields ?? result)
    const { properties = {}, required = [] } = schema as { properties?: Record<string, unknown>; required?: string[] }
    this.parameters = args.map(({ name, aliases, type, item, maxBytes = item?.maxBytes }) => {
      const hasBytes = isBytesSchema(properties[name]) || hasBytesItems(properties[name])
      const isStream = isStreamArgument({ type, item })
      const takes = isStream ? (hasBytes ? 'byte-stream' : 'item-stream') : hasBytes ? 'bytes' : 'text'
      const readsJson = ['json', 'object', 'list'].includes(item?.type ?? type)
      const parameter: Parameter = { name, takes, required: required.includes(name), maxBytes, readsJson }
      for (const spelling of [name, ...aliases]) this.#index.add(spelling, parameter)
      return parameter
    })
    this.files = this.parameters.filter(({ takes }) => takes !== 'text')
  }

  find(name: string): Parameter | undefined {
    return this.#index.get(name)
  }

  /** The parameters that none of these names stands for. */
  without(names: readonly string[]): Parameter[] {
    const given = new Set(names.map((name) => this.find(name)))
    return this.parameters.filter((parameter) => !given.has(parameter))
  }
}

const indexes = new WeakMap<Catalog, Map<string, Signature>>()

/** The signature of a command, where the service knows it without asking. */
export function knownSignature(service: Service, command: string): Signature | undefined {
  const catalog = service.describe()
  if (!catalog) return undefined
  if (!indexes.has(catalog)) {
    indexes.set(catalog, new Map(catalog.commands.map((each) => [each.name, new Signature(each)])))
  }
  return indexes.get(catalog)!.get(service.declaredName(command) ?? '')
}

async function askForSignature(service: Service, command: string, peer: Peer): Promise<Signature | Output | undefined> {
  const { status, reason, message } = await service.start({ command: DESCRIBE }, peer, () => {}).answer()
  if (status === 'error') return refusal(reason ?? 'internal', String(message))
  const found = (message as Catalog).commands.find(({ name }) => foldCommand(name) === foldCommand(command))
  return found && new Signature(found)
}

/** As `knownSignature`, but a gateway that has no catalog yet asks a worker, which may fail. */
export async function signatureOf(
  service: Service,
  command: string,
  peer: Peer,
): Promise<Signature | Output | undefined> {
  return service.describe() ? knownSignature(service, command) : askForSignature(service, command, peer)
}

/** The status of a declared error. A gateway whose catalog is missing, or older than the error, asks a worker. */
export async function declaredStatus(service: Service, { request, peer }: Call, error: string): Promise<number> {
  const known = knownSignature(service, request.command)?.statuses.get(error)
  if (known) return known
  const signature = await askForSignature(service, request.command, peer)
  return (isOutput(signature) ? undefined : signature?.statuses.get(error)) ?? OWN_ERROR_STATUS
}
