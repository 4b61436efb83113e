import { pascalCase } from '../names.js'
import type { Signature } from '../signatures.js'
import { indented } from '../text.js'
import { identifiersFor } from './identifiers.js'
import { docstring, INDENT, paragraphs, stringLiteral, suite } from './syntax.js'
import type { PythonTypes } from './types.js'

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

export function methodFor(identifier: string, signature: Signature, types: PythonTypes): Method {
  const { name, title, notes, args, result, resultNotes, item, asks } = signature
  types.declareAll(signature.argumentTypes, 'Sequence')
  types.declareAll(signature.resultTypes, 'List')
  const keywords = identifiersFor(args)
  const parameters = args.map((field, index) => {
    const type = types.annotation(field.shape, title + pascalCase(field.name), 'Sequence')
    return `${keywords[index]}: ${field.required ? type : `Optional[${type}] = None`},`
  })
  const given = types.annotation(item ?? result, `${title}${item ? 'Item' : 'Result'}`, 'List')
  const questions = asks.length > 0 ? types.declareQuestions(title, asks) : undefined
  const argumentNotes = args.flatMap(({ notes: [first, ...rest] }, index) =>
    first === undefined ? [] : [`${keywords[index]}: ${first}`, ...indented(rest, INDENT)],
  )
  const summary = notes.length > 0 ? notes : [`Calls ${stringLiteral(name)}.`]
  const help = docstring(paragraphs([summary, section('Args', argumentNotes), section('Returns', resultNotes)]))
  const entries = args.map((field, index) => `${INDENT}${stringLiteral(field.name)}: ${keywords[index]},`)
  const written = (kind: keyof Method): string[] => {
    const options = [...COMMON_OPTIONS, item ? ['after', 'str'] : ['idempotency_key', 'str']]
    if (questions) options.push(['answers', questions.answers], ['on_ask', questions[kind]])
    if (kind === 'plain') options.push(['cancel', '_Event'])
    const declared = options.map(([option, type]) => `_${option}: Optional[${type}] = None,`)
    const call = [
      `${stringLiteral(name)},`,
      ...(entries.length > 0 ? ['_given({', ...entries, '}),'] : []),
      ...options.map(([option]) => `${option}=${option === 'on_ask' ? '_handlers' : `_${option}`},`),
    ]
    const stream = item && (kind === 'plain' ? 'Stream' : 'AsyncStream')
    if (stream) types.imports.add(stream)
    const returned = stream ? `${stream}[${given}]` : given
    const [def, wait] = kind === 'awaited' && !stream ? ['async def', 'await '] : ['def', '']
    return suite(
      [...suite([`${def} ${identifier}(`], ['self,', '*,', ...parameters, ...declared]), `) -> ${returned}:`],
      [
        ...help,
        // To a type checker, a TypedDict's values may be anything.
        ...(questions ? ['_handlers: Any = _on_ask'] : []),
        ...suite([`_message: ${returned} = ${wait}self._client.${stream ? 'stream' : 'result'}(`], call),
        ')',
        'return _message',
      ],
    )
  }
  return { plain: written('plain'), awaited: written('awaited') }
}
