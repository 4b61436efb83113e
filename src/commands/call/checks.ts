import type { Descriptor } from '../../arguments/descriptor.js'
import { offered } from '../../arguments/descriptor.js'
import type { Issue, IssueDetail } from '../../arguments/issue.js'
import type { FieldSet, Reading } from '../../arguments/readers/field-set.js'
import { type Detail, type Invalid, pathText } from '../../base/invalid.js'
import type { Steps } from '../../base/maybe-async.js'
import { advise, choices, quote, sentence, shorten } from '../../base/wording.js'
import { parseArguments, parseWhole } from '../../rules/parsing.js'
import { applySettings } from '../../rules/setting.js'
import { applyValidators, type Ending } from '../../rules/validators.js'
import type { Plan } from '../definition/plan.js'
import { type Output, refusal } from '../outcome/output.js'

export const MOST_ISSUES = 50

/** A type in a few words, such as `list of integer` or `date ddMMyyyy`. */
export function typeLabel({ type, item, format }: Descriptor): string {
  if (item) return `${type} of ${typeLabel(item)}`
  return format === undefined ? type : `${type} ${format}`
}

function missingMessage(descriptor: Descriptor): string {
  const { name, members, env } = descriptor
  const expected = members ? `one of: ${choices(offered(members).map((member) => member.name))}` : typeLabel(descriptor)
  const variable = env === undefined ? '' : `, or set ${env}`
  return `Argument ${quote(name)} is missing: it is required (${expected})${variable}.`
}

/** A message is for a person, so it quotes only the first places. */
const MOST_QUOTED = 5

function messageFor(name: string, { details, more, enough }: Invalid): string {
  const sentences = details.slice(0, MOST_QUOTED).map(({ path, reason, variable }) => {
    const origin = variable === undefined ? '' : ` (from the environment variable ${variable})`
    const place = path.length === 0 ? '' : ` at ${shorten(name + pathText(path))}`
    return `Argument ${quote(name)}${place}${origin}: ${sentence(reason)}`
  })
  const unquoted = more + details.length - sentences.length
  if (unquoted > 0) sentences.push(`It has ${enough ? 'at least ' : ''}${unquoted} more faults.`)
  return sentences.join(' ')
}

const LONGEST_DETAIL = 500

const detailOf = ({ path, reason }: Detail, ...start: string[]): IssueDetail => ({
  path: [...start, ...path.map((step) => (typeof step === 'string' ? shorten(step, LONGEST_DETAIL) : step))],
  message: shorten(reason, LONGEST_DETAIL),
})

function issueFor(descriptor: Descriptor, problem: Issue['problem'], invalid: Invalid): Issue {
  const { name } = descriptor
  const message = problem === 'missing' ? missingMessage(descriptor) : messageFor(name, invalid)
  const details = invalid.details.map((detail) => detailOf(detail, name))
  return { argument: name, problem, message, ...(details.length > 0 && { details }) }
}

/** What it takes to read a command's arguments, and to say what is wrong with them. */
export interface ArgumentList {
  readonly descriptors: readonly Descriptor[]
  readonly compiled: { readonly fields: FieldSet }
}

/** Every issue of a call: the declared arguments in their order, then the unknown names. */
export function issuesOf(plan: ArgumentList, reading: Reading, early: readonly Issue[] = []): Issue[] {
  const { descriptors, compiled } = plan
  const hide = (text: string): string => reading.secrets?.withoutSent(text) ?? text
  const declared = descriptors.flatMap((descriptor, index) => {
    const found = reading.refused?.[index]
    const isExplained = early.some(({ argument, problem }) => problem !== 'unknown' && argument === descriptor.name)
    return found && !isExplained ? [issueFor(descriptor, found.problem, found.invalid.reworded(hide))] : []
  })
  const unknown = (reading.unknown ?? []).slice(0, MOST_ISSUES).map(
    (name): Issue => ({
      argument: shorten(name),
      problem: 'unknown',
      message: `Unknown argument ${quote(name)}. ${advise(name, compiled.fields.names, 'arguments')}`,
    }),
  )
  const whole = (reading.whole?.reworded(hide).details ?? []).map(
    (detail): Issue => ({
      argument: '',
      problem: 'invalid',
      message: `The arguments: ${sentence(detail.reason)}`,
      details: [detailOf(detail)],
    }),
  )
  return [...declared, ...early, ...unknown, ...whole]
}

export function refusalFor(plan: ArgumentList, reading: Reading, early: readonly Issue[] | undefined): Output {
  const all = issuesOf(plan, reading, early)
  const issues = all.slice(0, MOST_ISSUES)
  const unlisted = all.length - issues.length + Math.max(0, (reading.unknown?.length ?? 0) - MOST_ISSUES)
  const sentences = issues.map(({ message }) => message)
  if (unlisted > 0) sentences.push(`${unlisted} more problems are not listed.`)
  return refusal('invalid-arguments', sentences.join(' '), issues)
}

/** Setting rules see the schema's output. Only for a required key that is left out do they run first, to supply it. */
function* applyWholeSchema(plan: Plan, reading: Reading, call?: Ending): Steps<void> {
  const { settings, descriptors, schema } = plan
  const isWanted = ({ key, required, exclude }: Descriptor): boolean =>
    (required || exclude) && reading.values[key] === undefined
  const supplying = settings.filter(({ descriptor }) => isWanted(descriptor))
  yield* applySettings(supplying, reading, call)
  // The schema says what is missing, unless only a definition rule requires it.
  for (const [index, descriptor] of descriptors.entries()) {
    if (descriptor.required && descriptor.declared.optional && isWanted(descriptor)) reading.refuse(index, 'missing')
  }
  if (!call?.isOver()) yield* parseWhole(schema!, descriptors, reading)
  if (reading.refused || reading.whole) return
  yield* applySettings(
    settings.filter((step) => !supplying.includes(step)),
    reading,
    call,
  )
}

/** The pipeline after reading: schemas, setting rules, required arguments, validators. It tells whether the call may run. */
export function* passesChecks(plan: Plan, reading: Reading, hasEarlyIssues: boolean, call?: Ending): Steps<boolean> {
  const { fields, validations, hasSchemas } = plan.compiled
  if (hasSchemas) yield* parseArguments(plan.descriptors, reading, call)
  if (plan.schema) yield* applyWholeSchema(plan, reading, call)
  else {
    if (plan.settings.length > 0) yield* applySettings(plan.settings, reading, call)
    fields.markMissing(reading)
  }
  if (hasEarlyIssues || reading.refused || reading.unknown || reading.whole) return false
  if (validations.length > 0) yield* applyValidators(validations, reading, call)
  return !reading.refused
}

/** Moves a parser's unknown words to `ignored`, where that is given, and returns the issues that remain. */
export function withoutIgnored(issues: readonly Issue[], ignored: string[] | undefined): readonly Issue[] {
  if (!ignored) return issues
  for (const { problem, argument } of issues) if (problem === 'unknown') ignored.push(`.${argument}`)
  return issues.filter(({ problem }) => problem !== 'unknown')
}

/** The names that `unknownArguments: 'ignore'` let pass, as an envelope lists them. */
export const ignoredNames = (paths: readonly string[]): string[] =>
  paths.slice(0, MOST_ISSUES).map((path) => path.slice(1))
