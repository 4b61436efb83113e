import type { Call } from '../../../commands/call/call.js'
import { isOutput } from '../../../commands/outcome/output.js'
import { interruptibly, type Outcome, requestOf } from '../call.js'
import { callWithFlow } from '../flow/flow.js'
import type { AnswerCheck } from '../flow/prompts.js'
import { PEER, type Program } from '../parsing/invocation.js'
import { tableOf } from '../parsing/option-table.js'
import { Syntax } from '../parsing/syntax.js'
import { runProgram } from '../run.js'
import { answerRefusal } from './as-json.js'
import { open, type Target } from './connection.js'
import { RemoteService } from './service.js'

const callerOf =
  (service: RemoteService, syntax: Syntax): Program['call'] =>
  async (plan, parsed, { valued }, printer) => {
    const argsFile = valued['args-file']
    const request = await requestOf(plan, parsed, argsFile, service.limits)
    if (isOutput(request)) return { envelope: service.refuse(request, PEER) }
    const command = service.describe().commands[service.plans.indexOf(plan)]!
    const answers = [...valued.answers, ...parsed.answers]
    const checkAnswer: AnswerCheck = async (name, value) => {
      const question = plan.asks.find(({ descriptors }) => descriptors[0]!.name === name)!
      return answerRefusal(question, value)?.message as string | undefined
    }
    const run = (call: Call): Promise<Outcome> => interruptibly(service, call, true)
    const options = tableOf(plan, syntax)
    const setting = { service, command, options, printer, argsFile, answers, checkAnswer, run, ownsProcess: true }
    const outcome = await callWithFlow(setting, request)
    if (!service.failure) return outcome
    // A progress bar is cleared, and the items that did come are written.
    printer.err('')
    await printer.finish()
    throw service.failure
  }

/** Connects to a server, and returns what answers one command line with its commands and then exits. */
export async function programAt(
  target: Target,
  name: () => string,
): Promise<(argv: readonly string[]) => Promise<number>> {
  const service = new RemoteService(target, await open(target))
  const syntax = new Syntax()
  return (argv) =>
    runProgram({ service, syntax, defaultPlan: undefined, name, call: callerOf(service, syntax) }, { argv })
}
