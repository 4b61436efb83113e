import type { ElicitRequestFormParams } from '@modelcontextprotocol/server'
import type { JsonSchema } from '../../arguments/declaration.js'
import { defined } from '../../arguments/published.js'
import { SchemaTypes } from '../../arguments/schema-types.js'
import { parseJson } from '../../base/json-text.js'
import { jsonText } from '../../base/wire-value.js'
import type { CatalogArgument } from '../../commands/definition/catalog.js'
import { keysOf } from '../../commands/definition/tool-names.js'
import { withRootDefinitions } from './definitions.js'
import { notesOn, patternNote } from './notes.js'
import { inWords } from './results.js'
import { SINCE } from './sdk.js'

const FORMATS: readonly unknown[] = ['email', 'uri', 'date', 'date-time']

/** A library's own pattern for a format, such as an email address, is longer, and would only puzzle the user. */
const LONGEST_PATTERN_BESIDE_FORMAT = 60

/** The values that a schema lists. */
const valuesOf = (schema: JsonSchema): unknown[] | undefined =>
  'const' in schema ? [schema.const] : Array.isArray(schema.enum) ? schema.enum : undefined

function choicesOf(schema: JsonSchema): unknown[] | undefined {
  const values = valuesOf(schema)
  return values?.every((value) => typeof value === 'string') ? values : undefined
}

/** The one schema that a field must follow: the only branch, or a union of literals as the list of their values. */
function mergedBranches(branches: readonly JsonSchema[]): JsonSchema | undefined {
  if (branches.length === 1) return branches[0]
  const isChoice = branches.length > 1 && branches.every(choicesOf)
  return isChoice ? { enum: [...new Set(branches.flatMap(valuesOf))] } : undefined
}

/** The rules that a field has no keyword for, in words. Clients drop any keyword that MCP does not list. */
function rulesOf(schema: JsonSchema): string[] {
  const { pattern, format, exclusiveMinimum, exclusiveMaximum, multipleOf, allOf } = schema
  const values = choicesOf(schema) ? undefined : valuesOf(schema)
  const isOfFormat = format !== undefined && String(pattern).length > LONGEST_PATTERN_BESIDE_FORMAT
  return [
    values && `It must be ${values.map(jsonText).join(' or ')}.`,
    format !== undefined && !FORMATS.includes(format) && `Format: ${format}`,
    pattern !== undefined && !isOfFormat && patternNote(pattern),
    exclusiveMinimum !== undefined && `It must be greater than ${exclusiveMinimum}.`,
    exclusiveMaximum !== undefined && `It must be less than ${exclusiveMaximum}.`,
    multipleOf !== undefined && `It must be a multiple of ${multipleOf}.`,
    ...(Array.isArray(allOf) ? allOf.flatMap((part) => rulesOf(Object(part))) : []),
  ].filter((rule) => typeof rule === 'string')
}

/** The part of a schema that a form's field can say; undefined where no field holds such a value. */
function fieldFor(schema: JsonSchema, revision: string): JsonSchema | undefined {
  const { type, minimum, maximum, minLength, maxLength, format, minItems, maxItems } = schema
  if (choicesOf(schema)) return { type: 'string', enum: choicesOf(schema) }
  if (type === 'boolean') return { type }
  if (type === 'integer' || type === 'number') return { type, minimum, maximum }
  if (type === 'string') return { type, minLength, maxLength, format: FORMATS.includes(format) ? format : undefined }
  const choices = type === 'array' && revision >= SINCE.multipleChoice && choicesOf(Object(schema.items))
  return choices ? { type, minItems, maxItems, items: { type: 'string', enum: choices } } : undefined
}

/** A question as a form with one field. What no field can hold is typed as JSON. */
export class Form {
  readonly #question: CatalogArgument
  readonly #key: string
  readonly #field: JsonSchema
  readonly #takesJson: boolean

  /** `answers` is the JSON Schema of all the command's answers. */
  constructor(question: CatalogArgument, answers: JsonSchema, revision: string) {
    const { name, type, description, item, default: fallBack } = question
    const schema = (answers.properties as Record<string, JsonSchema>)[name]!
    const branches = new SchemaTypes(answers).branchesOf(schema)
    // A bigint's first branch is its digits, as text.
    const single = type === 'bigint' ? branches[0] : mergedBranches(branches)
    const field = single && fieldFor(single, revision)
    // The patterns of these two say nothing that their notes and their names do not.
    const rules = field && type !== 'bigint' && type !== 'date' ? rulesOf(single) : []
    const notes = field
      ? [...notesOn(item ?? question, {}), ...rules]
      : [`Write it as JSON that fits this schema: ${jsonText(withRootDefinitions(schema, answers))}`]
    this.#question = question
    this.#key = keysOf([question])[0]!
    this.#takesJson = !field
    this.#field = defined({
      ...(field ?? { type: 'string' }),
      title: name,
      description: [description ?? [], notes].flat().join('\n') || undefined,
      default: fallBack === undefined || field ? (fallBack ?? undefined) : jsonText(fallBack),
    })
  }

  paramsFor(message: unknown): ElicitRequestFormParams {
    const { name, description, required } = this.#question
    const properties = { [this.#key]: this.#field } as ElicitRequestFormParams['requestedSchema']['properties']
    return {
      message: message === null || message === '' ? (description ?? name) : inWords(message),
      requestedSchema: { type: 'object', properties, required: required ? [this.#key] : [] },
    }
  }

  /** The answer in a filled form: undefined for none, and an `Invalid` for JSON that cannot be read. */
  answerIn(content: unknown, maxDepth: number): unknown {
    const value = Object.hasOwn(Object(content), this.#key) ? Object(content)[this.#key] : undefined
    if (!this.#takesJson || typeof value !== 'string') return value
    return value.trim() === '' ? undefined : parseJson(value, maxDepth)
  }
}
