import { pascalCase } from '../names.js'
import type { Field } from '../shapes.js'
import type { Signature } from '../signatures.js'
import { namesOf, propertiesOf } from './declarations.js'
import type { Member, Type } from './direction.js'
import { CODECS, type CSharpFile, LEFT_OUT } from './file.js'
import { identifiersFor, parameterName } from './identifiers.js'
import { argumentVariants, overloadsOf } from './overloads.js'
import { declareQuestions } from './questions.js'
import { block, bracketed, CMDWIRE, doc, GENERIC, SYSTEM, stringLiteral, summary, TASK } from './syntax.js'
import type { Types } from './types.js'
import { writeMembers } from './writing.js'

/** A signature, with what the file has settled for it. */
export interface Command extends Signature {
  readonly identifier: string
  readonly errorClasses: ReadonlyMap<string, string>
}

type Parameter = Pick<Member, 'identifier' | 'declared' | 'required' | 'notes'>

/** One way to give a command's arguments: the parameters, and the statements that make `_args` of them. */
interface Form {
  readonly parameters: readonly Parameter[]
  readonly statements: readonly string[]
}

/** A method, as the interface declares it and as the class does. */
export interface Method {
  readonly declaration: string[]
  readonly definition: string[]
}

const option = (identifier: string, declared: string, note: string): Parameter => ({
  identifier,
  declared,
  required: false,
  notes: [note],
})

const COMMON_OPTIONS = [
  option('callOptions', `${CMDWIRE}.CallOptions?`, 'A time-out, progress, an idempotency key or a cursor.'),
  option('cancellationToken', `${SYSTEM}.Threading.CancellationToken`, 'Cancels the call.'),
]

/** Declares a variable that holds the members as `Arguments`. */
function written(variable: string, members: readonly Member[], owner: string): string[] {
  const start = `var ${variable} = ${CMDWIRE}.Arguments`
  if (members.length === 0) return [`${start}.None;`]
  return block([`${start}.Write(_writer =>`], writeMembers(members, owner, '_writer', `${CODECS}.`), ');')
}

/** A stream argument's parameter, and the statement that adds it to `_args`. */
function streamOf(
  field: Field,
  identifier: string,
  title: string,
  requests: Types,
): readonly [Parameter, string] | undefined {
  const { name, shape, required, notes } = field
  if (shape.kind !== 'stream') return undefined
  const item = shape.item.kind === 'bytes' ? undefined : requests.of(shape.item, `${title}${pascalCase(name)}Item`)
  const type = item ? `${GENERIC}.IAsyncEnumerable<${item.name}>` : `${SYSTEM}.IO.Stream`
  const add = `_args = _args.WithStream(${stringLiteral(name)}, ${identifier}${item ? `, ${CODECS}.${item.codec}` : ''});`
  return [
    { identifier, declared: required ? type : `${type}?`, required, notes },
    required ? add : `if (${identifier} != null) ${add}`,
  ]
}

const requiredFirst = <T extends { required: boolean }>(all: readonly T[]): T[] =>
  all.toSorted((a, b) => Number(b.required) - Number(a.required))

function plainForm({ args, title }: Signature, identifiers: readonly string[], requests: Types): Form {
  const streams = args.map((field, index) => streamOf(field, identifiers[index]!, title, requests))
  const members = args.map((field, index) =>
    streams[index] ? [] : requests.members([field], [identifiers[index]!], title),
  )
  const parameters = args.flatMap((_, index): Parameter[] => {
    const stream = streams[index]
    return stream ? [stream[0]] : members[index]!.filter(({ constant }) => constant === undefined)
  })
  const statements = [...written('_args', members.flat(), ''), ...streams.flatMap((stream) => stream?.[1] ?? [])]
  return { parameters: requiredFirst(parameters), statements }
}

function formsOf(command: Signature, reserved: readonly string[], file: CSharpFile, requests: Types): Form[] {
  const { args, title, union } = command
  const identifiers = identifiersFor(namesOf(args), parameterName, reserved)
  const order = requiredFirst(args).map((field) => args.indexOf(field))
  const forms = overloadsOf(command, identifiers, file, requests)?.map((members): Form => {
    file.leavesOut ||= members.includes(undefined)
    const parameters = order.flatMap((index): Parameter[] => {
      const member = members[index]
      if (!member) return [option(identifiers[index]!, `${LEFT_OUT}?`, 'This variant does not take it.')]
      return member.constant === undefined ? [member] : []
    })
    return {
      parameters,
      statements: written(
        '_args',
        members.filter((member) => member !== undefined),
        '',
      ),
    }
  }) ?? [plainForm(command, identifiers, requests)]
  if (!union || !argumentVariants(command)) return forms
  const { name, codec } = requests.of(union.shape, `${title}Args`)
  const whole = {
    parameters: [{ identifier: 'args', declared: name, required: true, notes: ['One variant of the arguments.'] }],
    statements: [`var _args = ${CMDWIRE}.Arguments.Write<${name}>(args, ${CODECS}.${codec});`],
  }
  return [...forms, whole]
}

/** C# has no default value before a required parameter, but the attribute means the same. */
const parameterList = (parameters: readonly Parameter[]): string[] =>
  parameters.map(({ declared, identifier, required }, index) => {
    if (required) return `${declared} ${identifier}`
    return parameters.slice(index).some((later) => later.required)
      ? `[${SYSTEM}.Runtime.InteropServices.Optional] ${declared} ${identifier}`
      : `${declared} ${identifier} = default`
  })

const change = (setting: string): string => `callOptions = (callOptions ?? new()) with { ${setting} };`

function errorOptions({ name, errorClasses }: Command): string[] {
  if (errorClasses.size === 0) return []
  const makers = [...errorClasses].map(
    ([error, type]) => `[${stringLiteral(error)}] = _envelope => new ${type}(${stringLiteral(name)}, _envelope),`,
  )
  const table = `var _errors = new ${GENERIC}.Dictionary<string, ${SYSTEM}.Func<${CMDWIRE}.Envelope, ${CMDWIRE}.CallException>>`
  return [...block([table], makers, ';'), change('Errors = _errors')]
}

function questionOptions(command: Command, file: CSharpFile, requests: Types, replies: Types) {
  const { title, asks } = command
  if (asks.length === 0) return { parameters: [], statements: [] }
  const questions = declareQuestions(command, file, requests, replies)
  const answers = requests.of({ kind: 'object', fields: asks, open: false }, `${title}Answers`).name
  const members = requests.members(asks, propertiesOf(answers, asks, false), answers)
  return {
    parameters: [
      option('answers', `${answers}?`, 'Answers its questions ahead.'),
      option('questions', `${questions}?`, 'Answers its questions when it asks, which it cannot do over HTTP.'),
    ],
    statements: [
      ...block(['if (answers != null)'], [...written('_answers', members, 'answers.'), change('Answers = _answers')]),
      `if (questions != null) ${change('Questions = questions._questions')}`,
    ],
  }
}

/** Bytes by themselves are read with no copy. */
const readerOf = ({ name, codec }: Type): string =>
  name === 'byte[]' ? `${CMDWIRE}.ValueReader.Bytes` : `${CODECS}.Reader<${name}>(${CODECS}.${codec})`

export function methodsFor(command: Command, file: CSharpFile, requests: Types, replies: Types): Method[] {
  const { name, title, identifier, notes, result, resultNotes, item, errors, errorClasses } = command
  const asking = questionOptions(command, file, requests, replies)
  const options = [...asking.parameters, ...COMMON_OPTIONS]
  const reserved = options.map((it) => it.identifier)
  const forms = formsOf(command, reserved, file, requests)
  const given = replies.of(item ?? result, `${title}${item ? 'Item' : 'Result'}`)
  const [returned, call] = item ? [`${CMDWIRE}.ItemStream`, 'StreamAsync'] : [TASK, 'ResultAsync']
  const head = `${returned}<${given.name}> ${identifier}`
  return forms.map((form) => {
    const parameters = [...form.parameters, ...options]
    const help = [
      ...summary(notes, `Calls ${stringLiteral(name)}.`),
      ...parameters.flatMap((it) => doc('param', it.notes, `name="${it.identifier.replace('@', '')}"`)),
      ...(resultNotes.length > 0 ? doc('returns', resultNotes) : []),
      ...errors.flatMap((error) => doc('exception', error.notes, `cref="${errorClasses.get(error.name)}"`)),
    ]
    const takes = parameterList(parameters)
    const body = [
      ...form.statements,
      ...asking.statements,
      ...errorOptions(command),
      `return this._client.${call}(${stringLiteral(name)}, _args, ${readerOf(given)}, callOptions, cancellationToken);`,
    ]
    return {
      declaration: [...help, ...bracketed(head, takes, ';')],
      definition: block(['/// <inheritdoc/>', ...bracketed(`public ${head}`, takes, '')], body),
    }
  })
}
