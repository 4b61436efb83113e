// Makes descriptors of a catalog again, so that a server's commands are parsed and shown by the code that `run` uses.
import type { JsonSchema } from '../../../arguments/declaration.js'
import type { Descriptor } from '../../../arguments/descriptor.js'
import { isBytesSchema, isFileSchema } from '../../../arguments/marks.js'
import { FieldSet } from '../../../arguments/readers/field-set.js'
import { hasReader, readerFor } from '../../../arguments/readers/index.js'
import type { Reader } from '../../../arguments/readers/reader.js'
import { jsonTakesNull, SchemaTypes } from '../../../arguments/schema-types.js'
import { NameIndex } from '../../../base/names.js'
import { quote } from '../../../base/wording.js'
import type { ArgumentList } from '../../../commands/call/checks.js'
import type { CatalogArgument, CatalogCommand } from '../../../commands/definition/catalog.js'
import { type Parameter, Signature } from '../../../commands/definition/signature.js'
import { chosen } from '../help/schema-facts.js'
import { isFile } from '../parsing/option-table.js'
import type { Outline } from '../parsing/outline.js'

const WHOLE = '#/$defs/whole'
/** The key without which a type's reader cannot be built. */
const PART_OF = new Map<string, keyof CatalogArgument>([
  ['list', 'item'],
  ['stream', 'item'],
  ['object', 'fields'],
  ['enum', 'members'],
])

const numberIn = (value: unknown): number | undefined => (typeof value === 'number' ? value : undefined)

/** A nullable value's schema, without the branch that was added for null. */
function withoutNull(schema: unknown): JsonSchema {
  const { anyOf } = Object(schema) as JsonSchema
  return Object(Array.isArray(anyOf) && anyOf.length === 2 && anyOf[1]?.type === 'null' ? anyOf[0] : schema)
}

/** A custom type may have a built-in one's name, but its schema is that of any text. */
function isCustom(argument: CatalogArgument, own: JsonSchema): boolean {
  const { type, fromSchema } = argument
  const part = PART_OF.get(type)
  if (!hasReader({ type } as Descriptor) || (part && !argument[part])) return true
  if (type === 'bytes') return !isBytesSchema(own)
  if (type === 'file') return !isFileSchema(own)
  const isAnyText = own.type === 'string' && !(own.format || own.pattern || own.enum || own.minLength)
  return isAnyText && !fromSchema && type !== 'string' && type !== 'json'
}

function boundsOf(type: string, own: JsonSchema): Partial<Descriptor> {
  const { minimum, maximum } = type === 'bigint' && Array.isArray(own.anyOf) ? Object(own.anyOf[1]) : own
  const pattern = typeof own.pattern === 'string' ? own.pattern : undefined
  const ofText = { minLength: numberIn(own.minLength), maxLength: numberIn(own.maxLength), pattern }
  const bounds = type === 'string' ? ofText : { min: numberIn(chosen(minimum)), max: numberIn(chosen(maximum)) }
  return bounds as Partial<Descriptor>
}

/** The descriptors of the arguments that one JSON Schema describes. */
class Describer {
  readonly #command: string
  readonly #root: JsonSchema

  constructor(command: string, root: JsonSchema = {}) {
    this.#command = command
    this.#root = JSON.parse(JSON.stringify(root).replaceAll('"$ref":"#', `"$ref":"${WHOLE}`))
  }

  all(listed: readonly CatalogArgument[], map = this.#root): Descriptor[] {
    // Of two arguments with one name, the one could be parsed as text and the other read as a file.
    const seen = new NameIndex<true>()
    for (const { name } of listed) {
      if (seen.get(name)) throw new Error(`the command ${quote(this.#command)} lists ${quote(name)} twice`)
      seen.add(name, true)
    }
    return listed.map((argument) => this.one(argument, Object(Object(map.properties)[argument.name])))
  }

  one(argument: CatalogArgument, part: JsonSchema): Descriptor {
    const { name, type, required, aliases, description, example, short, position, env, format, maxBytes } = argument
    const { nullable, members, item, fields, preprocessed } = argument
    const described = argument.fromSchema && { ...part, $defs: { whole: this.#root } }
    const own = described ? (new SchemaTypes(described).branchesOf(described)[0] ?? {}) : withoutNull(part)
    const isJson = type === 'json' && !described
    const isOwnNull = isJson && own === part && jsonTakesNull(part, required)
    return {
      ...{ command: this.#command, key: name, name, aliases, type, description, required, nullable, example },
      ...{ short, position, env, format, described, default: argument.default },
      ...{ rest: argument.rest ?? false, secret: argument.secret ?? false, exclude: false },
      ...{ attributes: [], validators: [], declared: { nullable: nullable && !isOwnNull, preprocessed } },
      ...(maxBytes !== undefined && { maxBytes }),
      ...(!described && !isJson && boundsOf(type, own)),
      // The server checks JSON against its schema, which is not compiled here.
      ...(isJson && { schema: {} }),
      ...(isCustom(argument, own) && { parse: (text: string) => text }),
      members: members?.map((member) => ({ ...member, exclude: false })),
      item: item && this.one(item, Object(own.items)),
      fields: fields && this.all(fields, own),
    }
  }
}

/** Defaults, patterns and variables are the server's. Above all, a catalog must not have a variable read here. */
const forReading = (descriptor: Descriptor): Descriptor => ({
  ...descriptor,
  required: descriptor.required && descriptor.env === undefined,
  ...{ env: undefined, default: undefined, pattern: undefined },
  item: descriptor.item && forReading(descriptor.item),
  fields: descriptor.fields?.map(forReading),
})

/** Reads a value as the server would, as far as its catalog tells. */
export const readerOf = (descriptor: Descriptor): Reader => readerFor(forReading(descriptor), false)

function listOf(descriptors: readonly Descriptor[]): ArgumentList {
  let fields: FieldSet | undefined
  const compiled = {
    get fields(): FieldSet {
      fields ??= new FieldSet(descriptors.map(forReading), readerFor)
      return fields
    },
  }
  return { descriptors, compiled }
}

const TYPE_OF_FORMAT: Record<string, string> = { 'date-time': 'dateTime', uuid: 'uuid' }

/** A result or an item, of which a catalog has only the JSON Schema, by the nearest type. */
function outputOf(schema: JsonSchema): CatalogArgument {
  const own = withoutNull(schema)
  const named = { name: 'output', required: true, aliases: [] }
  if (isBytesSchema(own)) return { ...named, type: 'bytes' }
  if (isFileSchema(own)) return { ...named, type: 'file' }
  if (own.type === 'array') return { ...named, type: 'list', item: outputOf(Object(own.items)) }
  const plain = typeof own.type === 'string' ? own.type : 'json'
  return {
    ...named,
    type: own.enum ? 'enum' : own.format && own.pattern ? (TYPE_OF_FORMAT[`${own.format}`] ?? plain) : plain,
  }
}

/** A file is read only for what help shows as a file, and for which it suggests no path. */
function checkFiles(inputs: readonly Parameter[], descriptors: readonly Descriptor[]): void {
  const odd = descriptors.find(
    (descriptor, index) =>
      isFile(descriptor) !== (inputs[index]!.file !== undefined) ||
      (descriptor.item && PART_OF.get(descriptor.type) !== 'item'),
  )
  if (odd) throw new Error(`the type of ${quote(odd.name)} in the command ${quote(odd.command)} contradicts itself`)
}

/** It throws where the entry contradicts itself. */
export function outlineOf(command: CatalogCommand): Outline {
  const { name, description, errors = [] } = command
  if (!/^\S+(?: \S+)*$/.test(name)) throw new Error(`${quote(name)} cannot be the name of a command`)
  const descriptors = new Describer(name, command.schema).all(command.arguments)
  const answers = new Describer(name, command.answers).all(command.asks ?? [])
  const { parameters, asks } = new Signature(command)
  checkFiles([...parameters, ...asks], [...descriptors, ...answers])
  const output = (schema: JsonSchema | undefined): Descriptor | undefined =>
    schema && new Describer(name).one(outputOf(schema), schema)
  return {
    ...{ name, description, errors, result: output(command.result), yields: output(command.yields) },
    ...listOf(descriptors),
    asks: answers.map((answer) => listOf([answer])),
  }
}
