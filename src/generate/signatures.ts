import type { Catalog } from '../commands/catalog.js'
import { separate } from './definitions.js'
import { type Names, pascalCase } from './names.js'
import { type Field, fieldsOf, type Shape, shapeOf, UNKNOWN } from './shapes.js'
import { notesOn, proseLines } from './text.js'

/** Types by name. */
export type NamedShapes = ReadonlyMap<string, Shape>

/** One command, as a typed client sees it. */
export interface Signature {
  readonly name: string
  /** What the names of its types start with. */
  readonly title: string
  readonly notes: readonly string[]
  readonly args: readonly Field[]
  readonly argumentTypes: NamedShapes
  readonly result: Shape
  readonly resultNotes: readonly string[]
  readonly resultTypes: NamedShapes
}

/** Whether a type leads back to itself with no list or object in between, which no compiler accepts. */
function isCircular(name: string, shapes: NamedShapes): boolean {
  const reached = new Set([shapes.get(name)])
  for (const shape of reached) {
    if (shape?.kind === 'union') for (const member of shape.members) reached.add(member)
    if (shape?.kind !== 'named') continue
    if (shape.name === name) return true
    reached.add(shapes.get(shape.name))
  }
  return false
}

function namedShapes(definitions: ReadonlyMap<string, unknown>): NamedShapes {
  const shapes = new Map([...definitions].map(([name, schema]) => [name, shapeOf(schema)]))
  for (const name of shapes.keys()) if (isCircular(name, shapes)) shapes.set(name, UNKNOWN)
  return shapes
}

export function signaturesOf({ commands }: Catalog, typeNames: Names): Signature[] {
  return commands.map(({ name, description, schema, result = {} }) => {
    const title = pascalCase(name)
    const input = separate(schema, title, typeNames)
    const output = separate(result, `${title}Result`, typeNames)
    return {
      name,
      title,
      notes: proseLines(description),
      args: fieldsOf(input.schema),
      argumentTypes: namedShapes(input.definitions),
      result: shapeOf(output.schema),
      resultNotes: notesOn({ description: result.description }),
      resultTypes: namedShapes(output.definitions),
    }
  })
}

/** What a client's own doc comment says. */
export function introduction({ name, version, description }: Catalog): string[] {
  const more = proseLines(description)
  return [...proseLines(`The commands of ${name} ${version}.`), ...(more.length > 0 ? ['', ...more] : [])]
}
