import { hasBytesItems, isBytesSchema, isStreamArgument } from '../../arguments/marks.js'
import { foldCommand, NameIndex } from '../../base/names.js'
import type { Catalog, CatalogCommand } from '../../commands/catalog.js'
import { type Output, refusal } from '../../commands/output.js'
import type { Peer } from '../../commands/request.js'
import { DESCRIBE, type Service } from '../../commands/service.js'

/** An argument, by what it makes of a file. `bytes` may be a list of them. */
export interface Parameter {
  readonly name: string
  readonly takes: 'text' | 'bytes' | 'byte-stream' | 'item-stream'
  readonly required: boolean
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
  readonly #index = new NameIndex<Parameter>()

  constructor({ name, readOnly, yields, result, schema, arguments: args }: CatalogCommand) {
    this.name = name
    this.readOnly = readOnly === true
    this.yields = yields !== undefined
    this.givesBytes = isBytesSchema(yields ?? result)
    const { properties = {}, required = [] } = schema as { properties?: Record<string, unknown>; required?: string[] }
    this.parameters = args.map(({ name, aliases, type, item, maxBytes = item?.maxBytes }) => {
      const hasBytes = isBytesSchema(properties[name]) || hasBytesItems(properties[name])
      const isStream = isStreamArgument({ type, item })
      const takes = isStream ? (hasBytes ? 'byte-stream' : 'item-stream') : hasBytes ? 'bytes' : 'text'
      const parameter: Parameter = { name, takes, required: required.includes(name), maxBytes }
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

/** As `knownSignature`, but a gateway that has no catalog yet asks a worker, which may fail. */
export async function signatureOf(
  service: Service,
  command: string,
  peer: Peer,
): Promise<Signature | Output | undefined> {
  if (service.describe()) return knownSignature(service, command)
  const { status, reason, message } = await service.start({ command: DESCRIBE }, peer, () => {}).answer()
  if (status === 'error') return refusal(reason ?? 'internal', String(message))
  const found = (message as Catalog).commands.find(({ name }) => foldCommand(name) === foldCommand(command))
  return found && new Signature(found)
}
