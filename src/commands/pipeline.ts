import { runSteps, type Steps } from '../base/maybe-async.js'
import type { Call } from './call.js'
import { ignoredNames, passesChecks, refusalFor, withoutIgnored } from './checks.js'
import type { Middleware } from './command.js'
import { CallContext } from './context.js'
import { type CommandOutput, seal } from './envelope.js'
import { throughMiddleware } from './middleware.js'
import { asOutput, type Output } from './output.js'
import type { Plan } from './plan.js'

/** What the registry decides for all its calls. */
export interface Policy {
  readonly middleware: readonly Middleware[]
  readonly ignoresUnknown: boolean
}

const running = new Set<Call>()

/** The commands that have a call under way in this process. */
export const runningCommands = (): string[] => [
  ...new Set([...running].flatMap(({ command, ended }) => (ended ? [] : [command!]))),
]

function* run(plan: Plan, call: Call, values: Parameters<Plan['run']>[0], context: CallContext): Steps<Output> {
  // A caller who was told that the call has ended must not have it begin.
  if (call.isOver() && call.stoppedBy) return call.stoppedBy
  call.ran = true
  const { run } = plan
  return asOutput(yield run(values, context))
}

function* checkAndRun(plan: Plan, { middleware }: Policy, call: Call, ignored: string[] | undefined): Steps<Output> {
  const { args, textual, issues: found } = call.request
  const issues = found && withoutIgnored(found, ignored)
  const reading = plan.compiled.fields.read(args, textual, ignored)
  call.hideSecrets = (text) => reading.secrets?.withoutAny(text) ?? text
  const passes = yield* passesChecks(plan, reading, issues !== undefined && issues.length > 0, call)
  if (call.isOver()) return call.stoppedBy!
  if (!passes) return refusalFor(plan, reading, issues)
  const context = new CallContext(call)
  if (middleware.length === 0) return yield* run(plan, call, reading.values, context)
  const { transport, caller } = call.peer
  const seen = { command: plan.name, args: reading.values, transport, caller, context }
  return yield* throughMiddleware(middleware, seen, () => run(plan, call, seen.args, context))
}

function envelopeOf(call: Call, output: Output): CommandOutput {
  const envelope = seal(output)
  try {
    envelope.message = call.forCaller(envelope.message)
    return envelope
  } catch (error) {
    return seal(call.outputOfFailure(error))
  }
}

function* answer(plan: Plan, policy: Policy, call: Call): Steps<void> {
  const ignored = policy.ignoresUnknown ? [] : undefined
  let output: Output
  try {
    output = yield* checkAndRun(plan, policy, call, ignored)
  } catch (error) {
    if (call.ended) return call.logLateFailure(error)
    output = call.outputOfFailure(error)
  }
  if (call.ended) return
  const envelope = envelopeOf(call, output)
  if (ignored?.length) envelope.ignored = ignoredNames(ignored)
  call.end(envelope)
}

/** Reads and checks a call's arguments, runs its command inside the middleware, and ends it with the outcome. */
export function runPipeline(plan: Plan, policy: Policy, call: Call): void {
  call.command = plan.name
  if (plan.timeoutMs !== undefined) call.limitTime(plan.timeoutMs)
  running.add(call)
  call.onEnd(() => running.delete(call))
  runSteps(answer(plan, policy, call))
}
