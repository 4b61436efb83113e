import { type Descriptor, someWithin } from '../../arguments/descriptor.js'
import { type Limits, LONGEST_TIMER_MS } from '../../base/limits.js'
import { log, stackOf } from '../../base/log.js'
import { CANCELLED, Call } from '../../commands/call/call.js'
import { MOST_ISSUES, refusalFor, withoutIgnored } from '../../commands/call/checks.js'
import type { CallRequest } from '../../commands/call/request.js'
import type { Plan } from '../../commands/definition/plan.js'
import type { CommandOutput } from '../../commands/outcome/envelope.js'
import { internalError, isOutput, type Output, refusal } from '../../commands/outcome/output.js'
import type { Dispatcher } from '../../commands/services/dispatcher.js'
import type { Service } from '../../commands/services/service.js'
import { setUp } from '../../server/set-up.js'
import { EXITED_MID_CALL } from '../../server/supervise.js'
import { PEER, type Program } from './parsing/invocation.js'
import { isFile, isRawData, tableOf } from './parsing/option-table.js'
import type { Outline } from './parsing/outline.js'
import type { Parsed } from './parsing/parser.js'
import type { Syntax } from './parsing/syntax.js'

const isReadByApp = (descriptor: Descriptor): boolean =>
  someWithin(descriptor, (part) => !!part.parse || typeof part.default === 'function')

/** The refusal of a wrong command line, as far as it shows with none of the app's code, which may need `setup`. */
function usageRefusal(plan: Plan, request: CallRequest, ignoresUnknown: boolean): Output | undefined {
  const { fields } = plan.compiled
  const ignored = ignoresUnknown ? [] : undefined
  const early = withoutIgnored(request.issues ?? [], ignored)
  if (plan.descriptors.some(isReadByApp)) {
    const issues = early.slice(0, MOST_ISSUES)
    return issues[0] && refusal('invalid-arguments', issues.map(({ message }) => message).join(' '), issues)
  }
  const args = request.open ? { ...request.args, [plan.stream!.descriptor.name]: [] } : request.args
  const reading = fields.read(args, request.textual, ignored)
  // A setting rule may still supply what is left out.
  if (plan.settings.length === 0) fields.markMissing(reading)
  return early.length > 0 || reading.refused || reading.unknown ? refusalFor(plan, reading, early) : undefined
}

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
export async function interruptibly(service: Service, call: Call, waits: boolean): Promise<Outcome> {
  let interrupted: number | undefined
  const onSignal = (signal: keyof typeof STATUS_OF_SIGNAL): void => {
    interrupted = STATUS_OF_SIGNAL[signal]
    call.stop(CANCELLED)
  }
  const onException = (error: unknown): void => call.stop(internalError(stackOf(error), { uncaught: true }))
  const onExit = (): void => log('error', EXITED_MID_CALL, { commands: [call.request.command] })
  const listen = (): unknown =>
    process.on('SIGINT', onSignal).on('SIGTERM', onSignal).on('uncaughtException', onException)

  // A handler cannot run while a synchronous command does, and would only keep Ctrl-C from ending it.
  if (waits) listen()
  process.on('exit', onExit)
  service.dispatch(call)
  if (!waits && !call.ended) listen()
  // A call that waits on nothing but its signal must not let the process end unanswered.
  const keepAlive = setInterval(() => {}, LONGEST_TIMER_MS)
  const envelope = await call.answer()
  clearInterval(keepAlive)
  process.off('SIGINT', onSignal).off('SIGTERM', onSignal).off('uncaughtException', onException).off('exit', onExit)
  return { envelope, interrupted }
}

const hasFlow = ({ yields, result, asks, descriptors }: Plan): boolean =>
  yields !== undefined || asks.length > 0 || descriptors.some(isFile) || (!!result && isRawData(result))

/** The request for a command's parsed words, over whatever an arguments file gives. */
export async function requestOf(
  plan: Outline,
  { args, issues }: Parsed,
  argsFile: string | undefined,
  limits: Limits,
): Promise<CallRequest | Output> {
  const request: CallRequest = { command: plan.name, args, issues, textual: Object.keys(args) }
  if (argsFile === undefined) return request
  const fromFile = await (await import('./parsing/args-file.js')).readArgsFile(argsFile, limits)
  if (isOutput(fromFile)) return fromFile
  const { fields } = plan.compiled
  const onLine = new Set(Object.keys(args).map((name) => fields.indexOf(name)))
  for (const [name, value] of Object.entries(fromFile)) if (!onLine.has(fields.indexOf(name))) args[name] = value
  return request
}

/** How a program calls the commands of a registry in this process. */
export const callerOf =
  (dispatcher: Dispatcher, syntax: Syntax, ownsProcess: boolean): Program['call'] =>
  async ({ name }, parsed, { valued }, printer) => {
    const plan = dispatcher.find(name)!
    const argsFile = valued['args-file']
    const request = await requestOf(plan, parsed, argsFile, dispatcher.limits)
    if (isOutput(request)) return { envelope: dispatcher.refuse(request, PEER) }
    const run = async (call: Call): Promise<Outcome> => {
      if (dispatcher.hasSetup) {
        const why = usageRefusal(plan, call.request, dispatcher.ignoresUnknown)
        if (why) return { envelope: dispatcher.refuse(why, PEER) }
        await setUp(dispatcher)
      }
      return interruptibly(dispatcher, call, plan.run.constructor.name === 'AsyncFunction')
    }
    const answers = [...valued.answers, ...parsed.answers]
    if (answers.length === 0 && !hasFlow(plan))
      return run(new Call(request, PEER, { send: (envelope) => printer.interim(envelope) }))
    const { callLocally } = await import('./flow/local-flow.js')
    const options = tableOf(plan, syntax)
    return callLocally(plan, request, { service: dispatcher, options, printer, argsFile, answers, ownsProcess, run })
  }
