import { pascalCase } from '../names.js'
import type { Field } from '../shapes.js'
import type { Signature } from '../signatures.js'
import { indented, paragraphs } from '../text.js'
import type { ErrorClasses } from './errors.js'
import { identifiersFor } from './identifiers.js'
import { docstring, INDENT, stringLiteral, suite } from './syntax.js'
import type { PythonTypes } from './types.js'
import { variantsOf } from './variants.js'

/** An option of a call, and its type. No argument's identifier starts with an underscore, so these collide with none. */
type Option = readonly [name: string, type: string]

const COMMON_OPTIONS: readonly Option[] = [
  ['timeout_ms', 'float'],
  ['on_interim', '_OnInterim'],
]

/** One command's method, in the plain class and in the one for asyncio. */
export interface Method {
  readonly plain: readonly string[]
  readonly awaited: readonly string[]
}

const section = (heading: string, lines: readonly string[]): string[] =>
  lines.length > 0 ? suite([`${heading}:`], lines) : []

/** A signature, with what the module has settled for it. */
export interface Command extends Signature {
  readonly identifier: string
  /** The names of the arguments for which `None` is sent. */
  readonly nullable: ReadonlySet<string>
  readonly errorClasses: ErrorClasses
}

/** The parameters of each variant, where the arguments are a union. */
function overloadsOf(command: Command, keywords: readonly string[], types: PythonTypes): string[][] {
  const { title, args, union, nullable } = command
  const variants = variantsOf(command)
  if (variants.length === 0) return []
  types.imports.add('overload')
  types.declareAll(union!.types, 'Sequence')
  const annotation = (name: string, own: Field | undefined, variant: number): string => {
    const type = own ? [types.annotation(own.shape, `${title}Variant${variant}${pascalCase(name)}`, 'Sequence')] : []
    if (own?.required) return type[0]!
    if (nullable.has(name)) return types.orLeftOut(type)
    return `${own ? `Optional[${type[0]}]` : 'None'} = None`
  }
  return variants.map((fields, variant) =>
    args.map(({ name }, index) => {
      const own = fields.find((field) => field.name === name)
      return `${keywords[index]}: ${annotation(name, own, variant + 1)},`
    }),
  )
}

export function methodFor(signature: Command, types: PythonTypes): Method {
  const { identifier, nullable, errorClasses } = signature
  const { name, title, notes, args, result, resultNotes, item, asks } = signature
  types.declareAll(signature.argumentTypes, 'Sequence')
  types.declareAll(signature.resultTypes, 'List')
  const keywords = identifiersFor(args)
  const parameters = args.map((field, index) => {
    const type = types.annotation(field.shape, title + pascalCase(field.name), 'Sequence')
    if (nullable.has(field.name)) return `${keywords[index]}: ${types.nullable(type, field.required)},`
    return `${keywords[index]}: ${field.required ? type : `Optional[${type}] = None`},`
  })
  const given = types.annotation(item ?? result, `${title}${item ? 'Item' : 'Result'}`, 'List')
  const questions = asks.length > 0 ? types.declareQuestions(signature) : undefined
  const overloads = overloadsOf(signature, keywords, types)
  const argumentNotes = args.flatMap(({ notes: [first, ...rest] }, index) =>
    first === undefined ? [] : [`${keywords[index]}: ${first}`, ...indented(rest, INDENT)],
  )
  const summary = notes.length > 0 ? notes : [`Calls ${stringLiteral(name)}.`]
  const raised = signature.errors.map(
    (error) => `${errorClasses.get(error.name)}: ${error.notes[0] ?? stringLiteral(error.name)}`,
  )
  const sections = [section('Args', argumentNotes), section('Returns', resultNotes), section('Raises', raised)]
  const help = docstring(paragraphs([summary, ...sections]))
  const kept = [...nullable].map((key) => `, ${stringLiteral(key)}`).join('')
  const errors = [...errorClasses].map(([key, type]) => `${stringLiteral(key)}: ${type}`).join(', ')
  const entries = args.map((field, index) => `${INDENT}${stringLiteral(field.name)}: ${keywords[index]},`)
  const written = (kind: keyof Method): string[] => {
    const options = [...COMMON_OPTIONS, item ? ['after', 'str'] : ['idempotency_key', 'str']]
    if (questions) options.push(['answers', questions.answers], ['on_ask', questions[kind]])
    if (kind === 'plain') options.push(['cancel', '_Event'])
    const declared = options.map(([option, type]) => `_${option}: Optional[${type}] = None,`)
    const call = [
      `${stringLiteral(name)},`,
      ...(entries.length > 0 ? ['_given({', ...entries, `}${kept}),`] : []),
      ...options.map(([option]) => `${option}=${option === 'on_ask' ? '_handlers' : `_${option}`},`),
      ...(errors ? [`errors={${errors}},`] : []),
    ]
    const stream = item && (kind === 'plain' ? 'Stream' : 'AsyncStream')
    if (stream) types.imports.add(stream)
    const returned = stream ? `${stream}[${given}]` : given
    const [def, wait] = kind === 'awaited' && !stream ? ['async def', 'await '] : ['def', '']
    const head = (own: readonly string[]): string[] => [
      ...suite([`${def} ${identifier}(`], ['self,', '*,', ...own, ...declared]),
      `) -> ${returned}:`,
    ]
    const body = [
      ...help,
      // To a type checker, a TypedDict's values may be anything.
      ...(questions ? ['_handlers: Any = _on_ask'] : []),
      ...suite([`_message: ${returned} = ${wait}self._client.${stream ? 'stream' : 'result'}(`], call),
      ')',
      'return _message',
    ]
    const variants = overloads.map((own) => ['@_overload', ...suite(head(own), ['...'])])
    return paragraphs([...variants, suite(head(parameters), body)])
  }
  return { plain: written('plain'), awaited: written('awaited') }
}
