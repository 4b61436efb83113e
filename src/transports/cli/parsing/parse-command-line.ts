import type { Args } from '../../../arguments/declaration.js'
import type { ArgumentValues } from '../../../arguments/infer.js'
import type { Issue } from '../../../arguments/issue.js'
import type { Schema } from '../../../arguments/standard-schema.js'
import { argumentMistake } from '../../../base/definition-error.js'
import { runSteps } from '../../../base/maybe-async.js'
import { ignoredNames, issuesOf, passesChecks, withoutIgnored } from '../../../commands/call/checks.js'
import { Plan } from '../../../commands/definition/plan.js'
import type { Rule } from '../../../rules/rule.js'
import { typedName } from '../shell.js'
import { isFile, OptionTable } from './option-table.js'
import { parseWords } from './parser.js'
import { splitLine } from './split-line.js'
import { Syntax } from './syntax.js'

/** What `parseCommandLine` takes besides the arguments and the words. */
export interface ParseOptions {
  /** What starts an option. Default `['--', '-']`. */
  readonly prefixes?: readonly string[] | undefined
  /** The program's name in `help`. Default: what the user typed. */
  readonly programName?: string | undefined
  /** The first lines of `help`. */
  readonly description?: string | undefined
  readonly rules?: readonly Rule[] | undefined
  /** With `'refuse'`, unknown arguments are listed in `invalid`. Default `'ignore'`, which lists them in `ignored`. */
  readonly unknownArguments?: 'refuse' | 'ignore' | undefined
}

interface Findings {
  /** The names of required arguments that were left out. */
  readonly missing: readonly string[]
  /** The names of arguments that were refused; `''` where a schema refused them as a whole. */
  readonly invalid: readonly string[]
  /** The options and operands that nothing takes. */
  readonly ignored: readonly string[]
  /** What is wrong with each missing or invalid argument, in words. */
  readonly issues: readonly Issue[]
  readonly helpRequested: boolean
  readonly versionRequested: boolean
  /** The help text, ready to print. */
  readonly help: string
}

/** A parsed command line. `values` holds the arguments that were not at fault: all of them where `valid` is true. */
export type ParsedCommandLine<Values> = Findings &
  ({ readonly valid: true; readonly values: Values } | { readonly valid: false; readonly values: Partial<Values> })

const UNCLOSED: Issue = { argument: 'command line', problem: 'invalid', message: 'A quote is never closed.' }

/** Reads a command line through the pipeline, without running anything. `argv` is words, or one string with quotes. */
export async function parseCommandLine<A extends Args | Schema>(
  args: A,
  argv: readonly string[] | string = process.argv.slice(2),
  options: ParseOptions = {},
): Promise<ParsedCommandLine<ArgumentValues<A, string>>> {
  const { description = '', rules = [], programName = typedName('program') } = options
  const plan = new Plan({ name: 'program', description, args: args as Args, run() {} }, { rules })
  if (plan.stream) throw argumentMistake(plan.stream.descriptor, 'a stream is read while a command runs; use runCli')
  const syntax = new Syntax(options.prefixes)
  const words = typeof argv === 'string' ? splitLine(argv) : argv
  const ignored = options.unknownArguments === 'refuse' ? undefined : []
  const parsed = parseWords(new OptionTable(plan.descriptors, syntax), words ?? [], ignored !== undefined)
  if (plan.descriptors.some(isFile)) await (await import('../flow/local-flow.js')).loadFiles(plan, parsed)
  const early = withoutIgnored(words ? parsed.issues : [UNCLOSED], ignored)
  const reading = plan.compiled.fields.read(parsed.args, Object.keys(parsed.args), ignored)
  const valid = await runSteps(passesChecks(plan, reading, early.length > 0))

  const issues = issuesOf(plan, reading, early)
  const names = (isMissing: boolean): string[] =>
    issues.filter(({ problem }) => (problem === 'missing') === isMissing).map(({ argument }) => argument)
  const invalid = names(false)
  for (const { key, name } of plan.descriptors) if (invalid.includes(name)) delete reading.values[key]
  const { commandLines } = await import('../help/help.js')
  return {
    valid,
    values: reading.args as ArgumentValues<A, string>,
    missing: names(true),
    invalid,
    ignored: ignoredNames(ignored ?? []),
    issues,
    helpRequested: parsed.builtIns.has('help'),
    versionRequested: parsed.builtIns.has('version'),
    help: `${commandLines(plan, syntax, programName, process.stdout.columns || Number.POSITIVE_INFINITY).join('\n')}\n`,
  } as ParsedCommandLine<ArgumentValues<A, string>>
}
