import { layoutMistake } from '../arguments/date-layout.js'
import type { JsonSchema } from '../arguments/declaration.js'
import type { Catalog, CatalogArgument, CatalogError } from '../commands/definition/catalog.js'
import { separate } from './definitions.js'
import { type Names, pascalCase } from './names.js'
import { type Field, fieldsOf, type Shape, shapeOf, UNKNOWN } from './shapes.js'
import { notesOn, proseLines } from './text.js'

/** Types by name. */
export type NamedShapes = ReadonlyMap<string, Shape>

/** The choices of a union, and of the unions in it. */
export function choicesOf(shape: Shape, types: NamedShapes): Shape[] {
  if (shape.kind === 'named') return choicesOf(types.get(shape.name) ?? UNKNOWN, types)
  return shape.kind === 'union' ? shape.members.flatMap((member) => choicesOf(member, types)) : [shape]
}

/** One declared error, as a typed client sees it. */
export interface DeclaredError {
  readonly name: string
  readonly notes: readonly string[]
  /** Undefined where it has none. It uses `resultTypes`. */
  readonly data: Shape | undefined
}

/** One command, as a typed client sees it. */
export interface Signature {
  readonly name: string
  /** What the names of its types start with. */
  readonly title: string
  readonly notes: readonly string[]
  readonly args: readonly Field[]
  readonly argumentTypes: NamedShapes
  /** Where the arguments are a union, which a language may be able to say in place of `args`. */
  readonly union: { readonly shape: Shape; readonly types: NamedShapes } | undefined
  readonly result: Shape
  readonly resultNotes: readonly string[]
  readonly resultTypes: NamedShapes
  /** One item, where the command yields. `result` is then their list, and both use `resultTypes`. */
  readonly item: Shape | undefined
  /** Its questions, each with the shape of its answer. They use `argumentTypes`. */
  readonly asks: readonly Field[]
  /** The messages of the questions that declare one, by name. They use `resultTypes`. */
  readonly messages: ReadonlyMap<string, Shape>
  readonly errors: readonly DeclaredError[]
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

/** A schema shows a stream as a list. A custom type may be named `stream` too, but has no item. */
function withStream(fields: readonly Field[], listed: readonly CatalogArgument[] = []): Field[] {
  const stream = listed.find(({ type, item }) => type === 'stream' && item)
  return fields.map((field) =>
    field.name === stream?.name && field.shape.kind === 'list'
      ? { ...field, shape: { kind: 'stream', item: field.shape.item } }
      : field,
  )
}

/** A schema shows a date's layout only as a pattern, which cannot tell the day from the month. */
function withLayout(shape: Shape, listed: CatalogArgument | undefined): Shape {
  if (!listed) return shape
  const { type, format: layout, item, fields } = listed
  if (shape.kind === 'string' && type === 'date' && layout && !layoutMistake(layout)) {
    return { ...shape, form: 'date', layout }
  }
  if (shape.kind === 'union') return { ...shape, members: shape.members.map((member) => withLayout(member, listed)) }
  if (shape.kind === 'list') return { ...shape, item: withLayout(shape.item, item) }
  return shape.kind === 'object' ? { ...shape, fields: withLayouts(shape.fields, fields) } : shape
}

const withLayouts = (fields: readonly Field[], listed: readonly CatalogArgument[] = []): Field[] =>
  fields.map((field) => ({
    ...field,
    shape: withLayout(
      field.shape,
      listed.find(({ name }) => name === field.name),
    ),
  }))

function separateError({ name, description, data }: CatalogError, title: string, typeNames: Names) {
  const own = data && separate(data, `${title}${pascalCase(name)}Data`, typeNames)
  const error: DeclaredError = { name, notes: proseLines(description), data: own && shapeOf(own.schema) }
  return { error, definitions: [...(own?.definitions ?? [])] }
}

function argumentUnion(union: JsonSchema, title: string, typeNames: Names): Signature['union'] {
  const { schema, definitions } = separate(union, `${title}Args`, typeNames)
  const shape = shapeOf(schema)
  if (shape.kind !== 'union') return undefined
  const members = shape.members.filter(({ kind }) => kind !== 'null')
  return { shape: { kind: 'union', members }, types: namedShapes(definitions) }
}

export function signaturesOf({ commands }: Catalog, typeNames: Names): Signature[] {
  return commands.map((command) => {
    const { name, description, arguments: listed, schema, result = {}, yields, answers = {}, errors = [] } = command
    const title = pascalCase(name)
    const input = separate(schema, title, typeNames)
    const asked = separate(answers, `${title}Answer`, typeNames)
    const output = separate(yields ?? result, `${title}${yields ? 'Item' : 'Result'}`, typeNames)
    const failures = errors.map((error) => separateError(error, title, typeNames))
    const messages = (command.asks ?? []).flatMap((ask) =>
      ask.message
        ? [{ ask: ask.name, ...separate(ask.message, `${title}${pascalCase(ask.name)}Message`, typeNames) }]
        : [],
    )
    const given = [output, ...failures, ...messages].flatMap((each) => [...each.definitions])
    const shape = shapeOf(output.schema)
    return {
      name,
      title,
      notes: proseLines(description),
      args: withStream(withLayouts(fieldsOf(input.schema), listed), listed),
      argumentTypes: namedShapes(new Map([...input.definitions, ...asked.definitions])),
      union: command.union && argumentUnion(command.union, title, typeNames),
      result: yields ? { kind: 'list', item: shape } : shape,
      resultNotes: notesOn({ description: result.description }),
      resultTypes: namedShapes(new Map(given)),
      item: yields && shape,
      asks: withLayouts(fieldsOf(asked.schema), command.asks),
      messages: new Map(messages.map(({ ask, schema }) => [ask, shapeOf(schema)])),
      errors: failures.map(({ error }) => error),
    }
  })
}

/** What a client's own doc comment says. */
export function introduction({ name, version, description }: Catalog): string[] {
  const more = proseLines(description)
  return [...proseLines(`The commands of ${name} ${version}.`), ...(more.length > 0 ? ['', ...more] : [])]
}
