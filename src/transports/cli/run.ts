import { DefinitionError } from '../../base/definition-error.js'
import { CANNOT_START, sayFailure } from '../../base/failure-line.js'
import { log, stackOf } from '../../base/log.js'
import { exit as exitProcess, reserveStdout } from '../../base/process-streams.js'
import { parkThread } from '../../base/thread-slot.js'
import { advise, quote } from '../../base/wording.js'
import { DEFAULT_CODES } from '../../commands/outcome/output.js'
import { dispatcherOf, type Registry } from '../../commands/registry.js'
import { SetupError } from '../../commands/services/resources.js'
import { closeService, logUnhandledRejections } from '../../server/supervise.js'
import { callerOf, type Outcome } from './call.js'
import { Printer } from './output/printer.js'
import { type Program, readInvocation } from './parsing/invocation.js'
import { tableOf } from './parsing/option-table.js'
import { parseWords } from './parsing/parser.js'
import { Syntax } from './parsing/syntax.js'
import { typedName } from './shell.js'

/** What `runCli` takes. */
export interface CliOptions {
  /** The words to parse. Default: those that the process was started with. */
  readonly argv?: readonly string[] | undefined
  /** What starts an option. Help shows the first. Default `['--', '-']`. */
  readonly prefixes?: readonly string[] | undefined
  /** The command that runs where none is named. */
  readonly defaultCommand?: string | undefined
  /** The program's name in help. Default: what the user typed. */
  readonly programName?: string | undefined
  /** With `false`, the process goes on and the exit status is returned. Default true. */
  readonly exit?: boolean | undefined
}

/** The hidden option with which completion scripts ask. */
export const COMPLETE_WORDS = '--complete-words'

/** From sysexits.h. */
const OUTPUT_FAILED = 74

function programOf(registry: Registry, options: CliOptions, name: () => string): Program {
  const { prefixes, defaultCommand, exit = true } = options
  const dispatcher = dispatcherOf(registry)
  const defaultPlan = defaultCommand === undefined ? undefined : dispatcher.find(defaultCommand)
  if (defaultCommand !== undefined && !defaultPlan) {
    const advice = advise(
      defaultCommand,
      dispatcher.plans.map(({ name }) => name),
      'commands',
    )
    throw new DefinitionError(`defaultCommand: there is no command ${quote(defaultCommand)}. ${advice}`)
  }
  const syntax = new Syntax(prefixes)
  return { service: dispatcher, syntax, defaultPlan, name, call: callerOf(dispatcher, syntax, exit) }
}

function statusOf({ envelope, interrupted }: Outcome): number {
  // A declared error with the code 0 must not look like success to a shell.
  const code = envelope?.code || (envelope?.error === undefined ? 0 : DEFAULT_CODES.error)
  return interrupted ?? (code >= 0 && code <= 255 ? code : 255)
}

async function answer(program: Program, argv: readonly string[], ownsProcess: boolean): Promise<[Printer, number]> {
  if (argv[0] === COMPLETE_WORDS) {
    const printer = new Printer(false)
    printer.out((await import('./help/guidance.js')).complete(program, argv.slice(1)))
    return [printer, 0]
  }
  const invocation = readInvocation(program, argv)
  const { plan, builtIns, valued } = invocation
  const parsed = plan && parseWords(tableOf(plan, program.syntax), invocation.words, program.service.ignoresUnknown)
  for (const name of parsed?.builtIns ?? []) builtIns.add(name)
  const json = builtIns.has('json')
  // Whoever asks for JSON parses all of stdout.
  if (json && ownsProcess) reserveStdout()
  const printer = new Printer(json)

  const isCall = plan && parsed && !builtIns.has('help') && !builtIns.has('version') && valued.completion === undefined
  const refused = isCall ? undefined : (await import('./help/guidance.js')).guide(program, invocation, printer)
  const outcome: Outcome | undefined = isCall
    ? await program.call(plan, parsed, invocation, printer)
    : refused && { envelope: refused }
  if (outcome?.interrupted) printer.stdout.hurry()
  if (!outcome?.envelope) return [printer, statusOf(outcome ?? {})]
  if (outcome.besideData) printer.finalBesideData(outcome.envelope)
  else printer.final(outcome.envelope)
  const { reason } = outcome.envelope
  if (!json && (reason === 'invalid-arguments' || reason === 'unknown-command')) {
    const { commandHelp, alternatives } = await import('./help/guidance.js')
    const width = printer.widthOf('stderr')
    printer.err(`\n${plan ? commandHelp(program, plan, width) : alternatives(program, invocation, width)}`)
  }
  return [printer, statusOf(outcome)]
}

/** Runs one call from a command line, prints its answer, runs `onClose`, and exits with the answer's code. */
export function runCli(registry: Registry, options: CliOptions = {}): Promise<number> {
  return parkThread() ?? runNamed(registry, options, () => options.programName ?? typedName(registry.name))
}

/** As `runCli`. The program's name is worked out only where help needs it. */
export const runNamed = async (registry: Registry, options: CliOptions, name: () => string): Promise<number> =>
  runProgram(programOf(registry, options, name), options)

/** Answers one command line, and closes the program's service. */
export async function runProgram(program: Program, options: Pick<CliOptions, 'argv' | 'exit'>): Promise<number> {
  const { argv = process.argv.slice(2), exit = true } = options
  if (exit) logUnhandledRejections()
  const answered = await answer(program, argv, exit).catch((error) => {
    if (!(error instanceof SetupError)) throw error
    sayFailure(error)
  })
  if (!answered) return exit ? exitProcess(CANNOT_START) : CANNOT_START
  let [printer, status] = answered
  try {
    await closeService(program.service, program.service.limits.shutdownTimeoutMs)
  } catch (error) {
    log('error', 'onClose failed', { stack: stackOf(error) })
    status ||= 1
  }
  if (!(await printer.finish())) status ||= OUTPUT_FAILED
  return exit ? process.exit(status) : status
}
