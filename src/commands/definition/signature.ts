// The view of a command that transports share. It is made from the catalog, which is all that a gateway or a remote
// command line has.
import type { JsonSchema } from '../../arguments/declaration.js'
import { hasBytesItems, hasFileItems, isBytesSchema, isFileSchema, isStreamArgument } from '../../arguments/marks.js'
import { foldCommand, NameIndex } from '../../base/names.js'
import type { Catalog, CatalogArgument, CatalogCommand } from './catalog.js'

/** An argument or a question. */
export interface Parameter extends CatalogArgument {
  /** How a file gives its value: whole, in chunks, or as JSON lines. A list takes a whole file for each item. */
  readonly file: 'whole' | 'chunks' | 'lines' | undefined
  /** Whether a whole file is given as `{ name, type, data }`, and not as its bytes alone. */
  readonly isNamed: boolean
  /** Whether it is required, and nothing on the server can supply it. */
  readonly mustBeSent: boolean
}

function parametersOf(listed: readonly CatalogArgument[] = [], map: JsonSchema = {}): Parameter[] {
  const required = new Set(Array.isArray(map.required) ? map.required : [])
  return listed.map((argument) => {
    const { name, item } = argument
    const schema = Object(map.properties)[name]
    const holdsBytes = (item ?? argument).type === 'bytes' && (item ? hasBytesItems(schema) : isBytesSchema(schema))
    const isNamed = item ? hasFileItems(schema) : isFileSchema(schema)
    const asStream = holdsBytes ? 'chunks' : 'lines'
    const file = isStreamArgument(argument) ? asStream : holdsBytes || isNamed ? 'whole' : undefined
    return { ...argument, file, isNamed, mustBeSent: required.has(name) }
  })
}

export class Signature {
  readonly command: CatalogCommand
  readonly parameters: readonly Parameter[]
  /** The parameters that a file can fill. */
  readonly files: readonly Parameter[]
  readonly asks: readonly Parameter[]
  readonly yields: boolean
  /** Whether its result, or each of its items, is bytes. */
  readonly givesBytes: boolean
  /** Whether its result is a file. */
  readonly givesFile: boolean
  readonly #index = new NameIndex<Parameter>()

  constructor(command: CatalogCommand) {
    this.command = command
    this.parameters = parametersOf(command.arguments, command.schema)
    this.files = this.parameters.filter(({ file }) => file)
    this.asks = parametersOf(command.asks, command.answers)
    this.yields = command.yields !== undefined
    this.givesBytes = isBytesSchema(command.yields ?? command.result)
    this.givesFile = isFileSchema(command.result)
    for (const parameter of this.parameters) {
      for (const spelling of [parameter.name, ...parameter.aliases]) this.#index.add(spelling, parameter)
    }
  }

  /** The parameter that this name stands for, in any spelling that a caller may use. */
  find(name: string): Parameter | undefined {
    return this.#index.get(name)
  }

  /** The parameters that none of these names stands for. */
  without(names: readonly string[]): Parameter[] {
    const given = new Set(names.map((name) => this.find(name)))
    return this.parameters.filter((parameter) => !given.has(parameter))
  }

  /**
   * The parameter that a raw HTTP body stands for, beside a query that gives these names. Of those that a file can
   * still fill, it is the stream, or else the only one, or else the only required one.
   */
  forRawBody(inQuery: readonly string[]): Parameter | undefined {
    const left = this.without(inQuery).filter(({ file }) => file)
    const candidates = [left.filter(({ file }) => file !== 'whole'), left, left.filter(({ mustBeSent }) => mustBeSent)]
    return candidates.find(({ length }) => length === 1)?.[0]
  }
}

const indexes = new WeakMap<Catalog, Map<string, Signature>>()

/** The signature of the command that this name matches, if any. */
export function signatureIn(catalog: Catalog, command: string): Signature | undefined {
  if (!indexes.has(catalog)) {
    indexes.set(catalog, new Map(catalog.commands.map((each) => [foldCommand(each.name), new Signature(each)])))
  }
  return indexes.get(catalog)!.get(foldCommand(command))
}
