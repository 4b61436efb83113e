import { pascalCase } from '../names.js'
import type { Signature } from '../signatures.js'
import { indented } from '../text.js'
import { identifiersFor } from './identifiers.js'
import { docstring, INDENT, paragraphs, stringLiteral, suite } from './syntax.js'
import type { PythonTypes } from './types.js'

/** The options of a call. No argument's identifier starts with an underscore, so these collide with none. */
const OPTIONS = [
  ['timeout_ms', 'float'],
  ['on_interim', '_OnInterim'],
  ['idempotency_key', 'str'],
]

/** One command's method, in the plain class and in the one for asyncio. */
export interface Method {
  readonly plain: readonly string[]
  readonly awaited: readonly string[]
}

const section = (heading: string, lines: readonly string[]): string[] =>
  lines.length > 0 ? suite([`${heading}:`], lines) : []

export function methodFor(identifier: string, signature: Signature, types: PythonTypes): Method {
  const { name, title, notes, args, result, resultNotes } = signature
  types.declareAll(signature.argumentTypes, 'Sequence')
  types.declareAll(signature.resultTypes, 'List')
  const keywords = identifiersFor(args)
  const parameters = args.map((field, index) => {
    const type = types.annotation(field.shape, title + pascalCase(field.name), 'Sequence')
    return `${keywords[index]}: ${field.required ? type : `Optional[${type}] = None`},`
  })
  const returned = types.annotation(result, `${title}Result`, 'List')
  const argumentNotes = args.flatMap(({ notes: [first, ...rest] }, index) =>
    first === undefined ? [] : [`${keywords[index]}: ${first}`, ...indented(rest, INDENT)],
  )
  const summary = notes.length > 0 ? notes : [`Calls ${stringLiteral(name)}.`]
  const help = docstring(paragraphs([summary, section('Args', argumentNotes), section('Returns', resultNotes)]))
  const entries = args.map((field, index) => `${INDENT}${stringLiteral(field.name)}: ${keywords[index]},`)
  const call = [
    `${stringLiteral(name)},`,
    ...(entries.length > 0 ? ['_given({', ...entries, '}),'] : []),
    ...OPTIONS.map(([option]) => `${option}=_${option},`),
  ]
  const options = OPTIONS.map(([option, type]) => `_${option}: Optional[${type}] = None,`)
  const written = (def: string, wait: string): string[] =>
    suite(
      [...suite([`${def} ${identifier}(`], ['self,', '*,', ...parameters, ...options]), `) -> ${returned}:`],
      [...help, ...suite([`_message: ${returned} = ${wait}self._client.result(`], call), ')', 'return _message'],
    )
  return { plain: written('def', ''), awaited: written('async def', 'await ') }
}
