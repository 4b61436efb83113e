import type { JsonSchema } from '../../arguments/declaration.js'
import { placedAt } from '../../arguments/dialects.js'
import { defined } from '../../arguments/published.js'
import { mapSubschemas } from '../../arguments/subschemas.js'
import { withRootDefinitions } from './definitions.js'
import { withNotes } from './notes.js'

/**
 * The keywords on which every client's validator agrees with the library that wrote them. A pattern has lost its flags
 * and may not compile, formats and lengths are judged in different ways, and `multipleOf` suffers from rounding.
 */
const KEPT: ReadonlySet<string> = new Set(
  (
    'type enum const minimum maximum exclusiveMinimum exclusiveMaximum items prefixItems minItems maxItems properties ' +
    'required additionalProperties propertyNames minProperties maxProperties allOf anyOf $ref $defs ' +
    'title description default examples deprecated readOnly writeOnly contentEncoding contentMediaType $comment'
  ).split(' '),
)

/** A schema that allows all that this one does, whether it is read as 2020-12 or, by SDK 1.x, as draft 7. */
function portable(schema: JsonSchema): JsonSchema {
  const { oneOf, anyOf, prefixItems, items, patternProperties, format, $ref } = schema
  const kept = Object.fromEntries(Object.entries(schema).filter(([keyword]) => KEPT.has(keyword)))
  // Without what is left out, a value may fit more than one branch.
  kept.anyOf = anyOf ?? oneOf
  if (patternProperties) kept.additionalProperties = undefined
  if (Array.isArray(prefixItems)) {
    // Draft 7 would apply `items` to the whole tuple.
    kept.items = undefined
    if (items === false) kept.maxItems ??= prefixItems.length
  }
  // ajv compiles neither an empty list of choices nor a reference to a meta-schema that it lacks.
  if (Array.isArray(kept.enum) && kept.enum.length === 0) kept.enum = undefined
  if (!String($ref).startsWith('#')) kept.$ref = undefined
  const own = defined(kept)
  return withNotes({ ...own, ...mapSubschemas(own, portable) }, format === undefined ? [] : [`Format: ${format}`])
}

/** Structured content is the envelope, so it is an object whatever the result is. Only a success holds the result. */
const envelopeSchemaOf = (result: JsonSchema): JsonSchema => ({
  type: 'object',
  properties: {
    status: { type: 'string', enum: ['success', 'info', 'warning', 'error'] },
    code: { type: 'integer' },
    message: { description: 'The result, or what went wrong' },
    timestamp: { type: 'string' },
  },
  required: ['status', 'code', 'message', 'timestamp'],
  anyOf: [
    { properties: { status: { const: 'success' }, message: placedAt('#/anyOf/0/properties/message', result) } },
    { properties: { status: { enum: ['info', 'warning', 'error'] } } },
    {
      properties: { unexpected: { const: true, description: 'The message is not what the command declares' } },
      required: ['unexpected'],
    },
  ],
})

/** The schema of a tool's structured content. A client throws away an answer that does not pass it. */
export const outputSchemaOf = (result: JsonSchema): JsonSchema =>
  portable(withRootDefinitions(envelopeSchemaOf(result)))
