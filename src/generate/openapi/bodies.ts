// How a command's arguments travel over HTTP, and what its answer may be besides an envelope.
import type { JsonSchema } from '../../arguments/declaration.js'
import { hasBytesItems, hasFileItems, isBytesSchema, isFileSchema, isStreamArgument } from '../../arguments/marks.js'
import type { CatalogArgument, CatalogCommand } from '../../commands/definition/catalog.js'
import { asJson } from './responses.js'

const OCTETS = 'application/octet-stream'
const LINES = 'application/x-ndjson'

/** `format` is OpenAPI 3.0's word, by which many tools still know a file. */
const fileOf = (contentMediaType: string): JsonSchema => ({ type: 'string', format: 'binary', contentMediaType })

/** An argument, with its schema as it stands in the document. */
export interface Described {
  readonly argument: CatalogArgument
  readonly schema: JsonSchema
  readonly required: boolean
}

export function describeArguments(command: CatalogCommand, { properties, required }: JsonSchema): Described[] {
  const schemas = new Map<string, JsonSchema>(Object.entries(properties ?? {}))
  return command.arguments.map((argument) => ({
    argument,
    schema: schemas.get(argument.name) ?? {},
    required: Array.isArray(required) && required.includes(argument.name),
  }))
}

const isStream = ({ argument }: Described): boolean => isStreamArgument(argument)
const isBytes = ({ schema }: Described): boolean => isBytesSchema(schema) || isFileSchema(schema)

/** The media type of an argument that can be sent as files. */
function fileTypeOf(each: Described): string | undefined {
  if (isBytes(each) || hasBytesItems(each.schema) || (hasFileItems(each.schema) && !isStream(each))) return OCTETS
  return isStream(each) ? LINES : undefined
}

/** The argument that a raw body stands for: the stream, or else the only bytes, or the only required ones. */
function rawArgument(all: readonly Described[]): Described | undefined {
  const files = all.filter(fileTypeOf)
  return [files.filter(isStream), files, files.filter(({ required }) => required)].find(
    ({ length }) => length === 1,
  )?.[0]
}

/** In a query or a form, a list repeats its name. This tells whether the value, or each item, is written as JSON. */
function isJsonText(argument: CatalogArgument): boolean {
  const { type, item, fields } = argument.item ?? argument
  return type === 'json' || fields !== undefined || item !== undefined
}

function multipart(all: readonly Described[]): object {
  // The command starts when its stream does, so that part comes last.
  const parts = all.toSorted((one, other) => Number(isStream(one)) - Number(isStream(other)))
  const byName = (make: (each: Described) => object | undefined): object =>
    Object.fromEntries(parts.map((each) => [each.argument.name, make(each)]))
  const properties = byName((each) => {
    const type = fileTypeOf(each)
    if (!type) return each.schema
    const files = isBytes(each) || isStream(each) ? fileOf(type) : { type: 'array', items: fileOf(type) }
    return { ...files, description: each.argument.description }
  })
  const required = parts.filter((each) => each.required).map(({ argument }) => argument.name)
  const encoding = byName((each) => {
    const contentType = fileTypeOf(each) ?? (isJsonText(each.argument) ? 'application/json' : undefined)
    return contentType ? { contentType } : undefined
  })
  return { schema: { type: 'object', properties, required, additionalProperties: false }, encoding }
}

/** The bodies that a command takes besides JSON. */
export function uploadBodies(all: readonly Described[]): object {
  if (!all.some(fileTypeOf)) return {}
  const form = { 'multipart/form-data': multipart(all) }
  const raw = rawArgument(all)
  if (!raw) return form
  const type = fileTypeOf(raw)!
  const what = type === LINES ? 'one item a line, as JSON' : 'as it is'
  const description = `The argument \`${raw.argument.name}\`, ${what}. The others go in the query.`
  return { ...form, [type]: { schema: { ...fileOf(type), description } } }
}

export function queryParameter({ argument, schema, required }: Described): object {
  const parameter = { name: argument.name, in: 'query', description: argument.description, required }
  if (!isJsonText(argument)) return { ...parameter, schema }
  if (!argument.item) return { ...parameter, content: asJson(schema) }
  const items = { type: 'string', contentMediaType: 'application/json', contentSchema: schema.items }
  return { ...parameter, schema: { type: 'array', items } }
}

/** The arguments that go in the query beside a raw body. None is required, since another body holds them itself. */
export function parametersBesideRaw(all: readonly Described[]): object[] {
  const raw = rawArgument(all)
  return all
    .filter((each) => raw && each !== raw)
    .map((each) => ({
      ...queryParameter({ ...each, required: false }),
      description: [
        each.argument.description,
        `${each.required ? 'Needed, and read only,' : 'Read only'} where the body is \`${fileTypeOf(raw!)}\`.`,
      ]
        .filter(Boolean)
        .join('\n\n'),
    }))
}

/** The reply of a command that returns or yields bytes, as they are. */
export function rawReply({ result, yields }: CatalogCommand): object {
  if (!isBytesSchema(yields ?? result) && !isFileSchema(result)) return {}
  const description = 'The bytes as they are. A failure midway breaks the connection.'
  return { [OCTETS]: { schema: { ...fileOf(OCTETS), description } } }
}
