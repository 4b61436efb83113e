import type { ElicitRequestFormParams } from '@modelcontextprotocol/server'
import type { JsonSchema } from '../../arguments/declaration.js'
import { defined } from '../../arguments/published.js'
import { SchemaTypes } from '../../arguments/schema-types.js'
import { parseJson } from '../../base/json-text.js'
import { jsonText } from '../../base/wire-value.js'
import type { CatalogArgument } from '../../commands/definition/catalog.js'
import { keysOf } from '../../commands/definition/tool-names.js'
import { notesOn } from './input-schema.js'
import { inWords } from './results.js'
import { SINCE } from './sdk.js'

const FORMATS: readonly unknown[] = ['email', 'uri', 'date', 'date-time']

export const asksForSecret = ({ secret, item, fields = [] }: CatalogArgument): boolean =>
  secret === true || (item ? [item] : fields).some(asksForSecret)

const choicesOf = ({ enum: choices }: JsonSchema): unknown[] | undefined =>
  Array.isArray(choices) && choices.every((choice) => typeof choice === 'string') ? choices : undefined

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
    const field = branches.length === 1 || type === 'bigint' ? fieldFor(branches[0]!, revision) : undefined
    const notes = field
      ? notesOn(item ?? question, {})
      : [`Write it as JSON that fits this schema: ${jsonText(schema)}`]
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
