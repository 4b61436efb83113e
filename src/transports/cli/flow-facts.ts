// What a command line must know of items, bytes and questions. It reads only the catalog, so a remote command will do.
import type { JsonSchema } from '../../arguments/declaration.js'
import { BYTES_SCHEMA } from '../../arguments/published.js'
import type { CatalogArgument, CatalogCommand } from '../../commands/definition/catalog.js'

/** An argument or a question, and how a file gives its value: whole, in chunks, or as JSON lines. */
export interface Input extends CatalogArgument {
  readonly file: 'whole' | 'chunks' | 'lines' | undefined
}

export interface FlowFacts {
  readonly arguments: readonly Input[]
  readonly asks: readonly Input[]
  readonly yields: boolean
  /** Whether the result, or each item, is bytes and nothing else. */
  readonly givesBytes: boolean
}

/** A type's name does not tell, since a custom type may be called `bytes` too. */
export function isBytes(schema: unknown): boolean {
  const { $comment, anyOf } = Object(schema) as JsonSchema
  return $comment === BYTES_SCHEMA.$comment || (Array.isArray(anyOf) && anyOf.some(isBytes))
}

/** A nullable value's schema, without the branch that was added for null. */
export function withoutNull(schema: unknown): JsonSchema {
  const { anyOf } = Object(schema) as JsonSchema
  return Object(Array.isArray(anyOf) && anyOf.length === 2 && anyOf[1]?.type === 'null' ? anyOf[0] : schema)
}

function inputsOf(listed: readonly CatalogArgument[] = [], map: JsonSchema | undefined): Input[] {
  return listed.map((argument) => {
    const { name, type, item } = argument
    const schema = (map?.properties as Record<string, JsonSchema> | undefined)?.[name]
    const holdsBytes = (item ?? argument).type === 'bytes' && isBytes(item ? withoutNull(schema).items : schema)
    if (item && type === 'stream') return { ...argument, file: holdsBytes ? 'chunks' : 'lines' }
    return { ...argument, file: holdsBytes ? 'whole' : undefined }
  })
}

export const flowFacts = (command: CatalogCommand): FlowFacts => ({
  arguments: inputsOf(command.arguments, command.schema),
  asks: inputsOf(command.asks, command.answers),
  yields: command.yields !== undefined,
  givesBytes: isBytes(command.yields ?? command.result),
})
