import { type Descriptor, kindOf, type Member, offered } from '../../../arguments/descriptor.js'
import { publishedDefault } from '../../../arguments/published.js'
import { printable, printableLines } from '../../../base/printable.js'
import { typeLabel } from '../../../commands/call/checks.js'
import { indented, type Row, table, wrap } from '../output/columns.js'
import { type Program, valuedOptions } from '../parsing/invocation.js'
import { ANSWER, isFile, isFlag, isRawData, isTruth, type OptionTable, tableOf } from '../parsing/option-table.js'
import type { Outline } from '../parsing/outline.js'
import type { Syntax } from '../parsing/syntax.js'
import { shellWord } from '../shell.js'
import { exampleWords } from './example.js'
import { range, schemaFacts } from './schema-facts.js'

const NO_DESCRIPTION = 'No description provided'

const text = (lines: readonly string[]): string => `${lines.join('\n')}\n`
const paragraphs = (prose: string | undefined): string[] => printableLines(prose || NO_DESCRIPTION)
const wrapped = (prose: string | undefined, width: number): string[] =>
  paragraphs(prose).flatMap((line) => wrap(line, width))

function memberLine({ name, value, aliases, description }: Member): string {
  const others = [...aliases, ...(value === undefined ? [] : [value])]
  return `- ${name}${others.length > 0 ? ` (or ${others.join(', ')})` : ''}${description ? `: ${description}` : ''}`
}

function fileNote(descriptor: Descriptor): string[] {
  if (!isFile(descriptor)) return []
  const isLines = kindOf(descriptor) === 'stream' && kindOf(descriptor.item!) !== 'bytes'
  return [`The path of a file${isLines ? ' with one JSON value a line' : ''}, or - for stdin`]
}

function facts(descriptor: Descriptor, syntax: Syntax): string[] {
  const { aliases, env, min, max, minLength, maxLength, pattern, item, fields } = descriptor
  const { maxBytes } = item ?? descriptor
  const fallback =
    isFile(descriptor) || (isFlag(descriptor) && !descriptor.default) ? undefined : publishedDefault(descriptor)
  const fromSchema = schemaFacts(descriptor)
  const keys = offered(item?.fields ?? fields).map(
    (field) => `${field.name}${field.required ? '' : '?'} (${typeLabel(field)})`,
  )
  const known = {
    Aliases: aliases.map((alias) => syntax.long + alias).join(', '),
    ...fromSchema,
    Range: range(min, max) ?? fromSchema.Range,
    Length: range(minLength, maxLength) ?? fromSchema.Length,
    Bytes: kindOf(descriptor) === 'stream' ? undefined : range(undefined, maxBytes),
    Pattern: pattern ?? fromSchema.Pattern,
    'JSON keys': keys.join(', ') || fromSchema['JSON keys'],
    Default: fallback === undefined ? undefined : JSON.stringify(fallback),
    'Environment variable': env,
  }
  const line = Object.entries(known).flatMap(([label, fact]) => (fact ? [`${label}: ${fact}`] : []))
  return [...(line.length > 0 ? [line.join('; ')] : []), ...offered((item ?? descriptor).members).map(memberLine)]
}

function nullNote(descriptor: Descriptor, { long }: Syntax): string[] {
  const { name, nullable, schema, declared } = descriptor
  // Where any JSON is taken, null needs no word.
  if (!nullable || (schema && !declared.nullable)) return []
  return [printable(`For null: ${isTruth(descriptor) ? `${long}${name}=null` : `${long}no-${name}`}`)]
}

function argumentRow(descriptor: Descriptor, syntax: Syntax): Row {
  const { name, short, position, rest, required, description } = descriptor
  const shortName = short === undefined ? '' : `${syntax.short}${short}, `
  const label = position !== undefined || rest ? `${shortName}${name}` : `${shortName}${syntax.long}${name}`
  const [first, ...more] = paragraphs(description)
  const notes = [
    `${required ? '(required)' : '(optional)'} ${first}`,
    ...more,
    ...fileNote(descriptor),
    ...facts(descriptor, syntax).map(printable),
    ...nullNote(descriptor, syntax),
  ]
  return [printable(`${label} <${typeLabel(descriptor)}>`), notes]
}

function questionLines({ asks }: Outline, { syntax, takesAnswers }: OptionTable, width: number): string[] {
  if (asks.length === 0) return []
  const rows = asks.map(({ descriptors: [answer] }): Row => {
    const notes = [
      ...paragraphs(answer!.description),
      ...fileNote(answer!),
      ...facts({ ...answer!, aliases: [] }, syntax).map(printable),
    ]
    return [printable(`${answer!.name} <${typeLabel(answer!)}>`), notes]
  })
  const how = `${syntax.long}${ANSWER} NAME=VALUE${takesAnswers ? '' : ' before the command'}`
  return [...wrap(`Questions (a terminal asks, or give ${how}):`, width), ...indented(table(rows, width - 2))]
}

function outputLines({ yields, result }: Outline, width: number): string[] {
  const isRaw = yields ? kindOf(yields) === 'bytes' : result && isRawData(result)
  if (isRaw) return wrap('Output: bytes; redirect them with > FILE', width)
  return yields ? wrap(printable(`Output: one ${typeLabel(yields)} a line`), width) : []
}

function errorLines({ errors }: Outline, width: number): string[] {
  const rows = errors.map(
    ({ name, code, description }): Row => [printable(`${name} (${code})`), printableLines(description ?? '')],
  )
  return rows.length > 0 ? ['Errors:', ...indented(table(rows, width - 2))] : []
}

function usageWords(options: OptionTable): string[] {
  const { descriptors, operands, syntax } = options
  const required = descriptors
    .filter((descriptor) => descriptor.required && !operands.includes(descriptor))
    .map(
      (descriptor) =>
        syntax.long +
        descriptor.name +
        (isFlag(descriptor) ? '' : ` <${isFile(descriptor) ? 'file' : descriptor.type}>`),
    )
  const places = operands.map(({ name, required, rest }) => {
    if (rest) return required ? `${name} [...]` : '[...]'
    return required ? name : `[${name}]`
  })
  return ['[options]', ...required, ...(places.length > 0 ? ['[--]', ...places] : [])]
}

/** A command's description, usage line, arguments and example. `start` is what stands before its words. */
export function commandLines(plan: Outline, syntax: Syntax, start: string, width: number): string[] {
  const options = tableOf(plan, syntax)
  const [usage = '', ...moreUsage] = wrap(printable(['Usage:', start, ...usageWords(options)].join(' ')), width - 2)
  const rows = options.descriptors.map((descriptor) => argumentRow(descriptor, syntax))
  return [
    ...wrapped(plan.description, width),
    usage,
    ...indented(moreUsage),
    ...(rows.length > 0 ? ['Arguments:', ...indented(table(rows, width - 2))] : []),
    ...questionLines(plan, options, width),
    ...outputLines(plan, width),
    ...errorLines(plan, width),
    'Command example:',
    // It is never wrapped, so that it can be pasted.
    `  ${[start, ...exampleWords(options)].join(' ')}`,
  ]
}

const isWholeProgram = ({ service, defaultPlan }: Program): boolean => !!defaultPlan && service.plans.length === 1

function startOf(program: Program, plan: Outline): string {
  return isWholeProgram(program) ? program.name() : [program.name(), ...plan.name.split(' ').map(shellWord)].join(' ')
}

function actions(program: Program, plans: readonly Outline[], width: number): string[] {
  const blocks = plans.flatMap((plan) => [
    '',
    printable(plan.name) + (plan === program.defaultPlan ? ' (default)' : ''),
    ...indented(commandLines(plan, program.syntax, startOf(program, plan), width - 2)),
  ])
  return ['Available actions:', ...blocks]
}

function ownOptions(program: Program, width: number): string[] {
  const { long, short } = program.syntax
  const rows: Row[] = [
    [`${short}h, ${long}help`, ['Show help for the program, a group or one command']],
    [`${long}version`, ['Show the version']],
    [`${long}json`, ['Print the envelope as JSON']],
    [`${long}args-file FILE`, ['Take the arguments from a JSON file, or - for stdin (put it first)']],
    [`${long}completion SHELL`, ['Print a completion script for bash, zsh or fish']],
  ]
  if (valuedOptions(program).includes(ANSWER)) rows.push([`${long}${ANSWER} NAME=VALUE`, ['Answer a question ahead']])
  return ['Program options:', ...indented(table(rows, width - 2))]
}

export const versionLine = ({ service: { about } }: Program): string => printable(`${about.name} ${about.version}`)

export const commandHelp = (program: Program, plan: Outline, width: number): string =>
  text(commandLines(plan, program.syntax, startOf(program, plan), width))

export const groupHelp = (program: Program, plans: readonly Outline[], width: number): string =>
  text(actions(program, plans, width))

export function programHelp(program: Program, width: number): string {
  const { about, plans } = program.service
  const body = isWholeProgram(program)
    ? commandLines(plans[0]!, program.syntax, program.name(), width)
    : actions(program, plans, width)
  const head = [versionLine(program), ...(about.description ? wrapped(about.description, width) : [])]
  return text([...head, '', ...body, '', ...ownOptions(program, width)])
}

/** The names and descriptions alone, for someone who has mistyped a command. */
export function commandList(program: Program, plans: readonly Outline[], width: number): string {
  const rows = plans.map(({ name, description }): Row => [printable(name), [paragraphs(description)[0]!]])
  const advice = `For their arguments: ${program.name()} ${program.syntax.long}help`
  return text(['Available actions:', ...indented(table(rows, width - 2)), advice])
}
