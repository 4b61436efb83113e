import { kindOf } from '../../arguments/descriptor.js'
import { LONGEST_TIMER_MS } from '../../base/limits.js'
import { log, stackOf } from '../../base/log.js'
import { CANCELLED, Call } from '../../commands/call.js'
import type { CommandOutput } from '../../commands/envelope.js'
import { internalError } from '../../commands/internal-error.js'
import { isOutput } from '../../commands/output.js'
import type { Plan } from '../../commands/plan.js'
import type { CallRequest } from '../../commands/request.js'
import { setUp } from '../../server/set-up.js'
import { EXITED_MID_CALL } from '../../server/supervise.js'
import { usageRefusal } from './before-setup.js'
import { type Invocation, PEER, type Program } from './invocation.js'
import { isFile } from './option-table.js'
import type { Parsed } from './parser.js'
import type { Printer } from './printer.js'

const STATUS_OF_SIGNAL = { SIGINT: 130, SIGTERM: 143 } as const

export interface Outcome {
  /** Undefined where there is nothing to say, as when the reader has left. */
  readonly envelope?: CommandOutput | undefined
  /** Set where stdout holds items or bytes, and so must not get the envelope. */
  readonly besideData?: boolean | undefined
  /** The exit status, where a signal ended the call. */
  readonly interrupted?: number | undefined
}

/** Makes the call. Ctrl-C cancels it; a second one ends the process as usual. */
async function interruptibly({ dispatcher }: Program, plan: Plan, call: Call): Promise<Outcome> {
  let interrupted: number | undefined
  const onSignal = (signal: keyof typeof STATUS_OF_SIGNAL): void => {
    interrupted = STATUS_OF_SIGNAL[signal]
    call.stop(CANCELLED)
  }
  const onException = (error: unknown): void => call.stop(internalError(stackOf(error), { uncaught: true }))
  const onExit = (): void => log('error', EXITED_MID_CALL, { commands: [plan.name] })
  const listen = (): unknown =>
    process.on('SIGINT', onSignal).on('SIGTERM', onSignal).on('uncaughtException', onException)

  // A handler cannot run while a synchronous command does, and would only keep Ctrl-C from ending it.
  const waits = plan.run.constructor.name === 'AsyncFunction'
  if (waits) listen()
  process.on('exit', onExit)
  dispatcher.dispatch(call)
  if (!waits && !call.ended) listen()
  // A call that waits on nothing but its signal must not let the process end unanswered.
  const keepAlive = setInterval(() => {}, LONGEST_TIMER_MS)
  const envelope = await call.answer()
  clearInterval(keepAlive)
  process.off('SIGINT', onSignal).off('SIGTERM', onSignal).off('uncaughtException', onException).off('exit', onExit)
  return { envelope, interrupted }
}

const hasFlow = ({ yields, result, asks, descriptors }: Plan): boolean =>
  yields !== undefined || asks.length > 0 || descriptors.some(isFile) || (!!result && kindOf(result) === 'bytes')

/** Calls a command with its parsed words, over whatever an arguments file gives. */
export async function call(
  program: Program,
  plan: Plan,
  parsed: Parsed,
  { valued }: Invocation,
  printer: Printer,
  ownsProcess: boolean,
): Promise<Outcome> {
  const { dispatcher } = program
  const { args, issues } = parsed
  const argsFile = valued['args-file']
  const request: CallRequest = { command: plan.name, args, issues, textual: Object.keys(args) }
  if (argsFile !== undefined) {
    const fromFile = await (await import('./args-file.js')).readArgsFile(argsFile, dispatcher.limits)
    if (isOutput(fromFile)) return { envelope: dispatcher.refuse(fromFile, PEER) }
    const { fields } = plan.compiled
    const onLine = new Set(Object.keys(args).map((name) => fields.indexOf(name)))
    for (const [name, value] of Object.entries(fromFile)) if (!onLine.has(fields.indexOf(name))) args[name] = value
  }
  const run = async (call: Call): Promise<Outcome> => {
    if (dispatcher.hasSetup) {
      const why = usageRefusal(plan, call.request, dispatcher.ignoresUnknown)
      if (why) return { envelope: dispatcher.refuse(why, PEER) }
      await setUp(dispatcher)
    }
    return interruptibly(program, plan, call)
  }
  const answers = [...valued.answers, ...parsed.answers]
  if (answers.length === 0 && !hasFlow(plan))
    return run(new Call(request, PEER, (envelope) => printer.interim(envelope)))
  const { callLocally } = await import('./local-flow.js')
  return callLocally(program, plan, request, { printer, argsFile, answers, ownsProcess, run })
}
