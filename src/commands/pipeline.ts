import { runSteps, type Steps } from '../base/maybe-async.js'
import type { Call } from './call.js'
import { ignoredNames, passesChecks, refusalFor, withoutIgnored } from './checks.js'
import { CallContext } from './context.js'
import { type CommandOutput, seal } from './envelope.js'
import { checkOpen, openItemsIn } from './items-in.js'
import { ItemsOut } from './items-out.js'
import { throughMiddleware } from './middleware.js'
import { asOutput, isOutput, type Output } from './output.js'
import type { Plan } from './plan.js'
import { readAnswersAhead } from './questions.js'
import { malformed } from './request.js'
import type { Resources } from './resources.js'
import type { LoggedTopic } from './topic.js'

/** What the registry decides for all its calls. */
export interface Policy {
  readonly ignoresUnknown: boolean
  readonly topics: readonly LoggedTopic[]
  readonly resources: Resources
}

const running = new Set<Call>()

/** The commands that have a call under way in this process. */
export const runningCommands = (): string[] => [
  ...new Set([...running].flatMap(({ command, ended }) => (ended ? [] : [command!]))),
]

function* run(plan: Plan, call: Call, values: Parameters<Plan['run']>[0], context: CallContext): Steps<Output> {
  // A caller who was told that the call has ended must not have it begin.
  if (call.isOver() && call.stoppedBy) return call.stoppedBy
  if (call.ran && (plan.stream || call.itemCount))
    throw new TypeError('next() cannot run a call again once items have flowed.')
  call.ran = true
  const { run } = plan
  if (!plan.yields) return asOutput(yield run(values, context))
  const items = new ItemsOut(call, plan)
  context.items = items
  return (yield items.pump(yield run(values, context))) as Output
}

const NO_SUBSCRIPTION = malformed('"after" is for a subscription, and this command has no items.')

function* checkAndRun(plan: Plan, policy: Policy, call: Call, ignored: string[] | undefined): Steps<Output> {
  const { ignoresUnknown, resources } = policy
  if (!resources.isReady) yield resources.open()
  const { middleware, meta } = plan
  const { textual, issues: found, open, after, answers } = call.request
  const why = open ? checkOpen(plan, call.request) : undefined
  if (why) return why
  if (after !== undefined && !plan.yields) return NO_SUBSCRIPTION
  // To rules and validators, items that are still to come are an empty list.
  const args = open ? { ...call.request.args, [plan.stream!.descriptor.name]: [] } : call.request.args
  const issues = found && withoutIgnored(found, ignored)
  const reading = plan.compiled.fields.read(args, textual, ignored)
  call.hideSecrets = (text) => reading.secrets?.withoutAny(text) ?? text
  const passes = yield* passesChecks(plan, reading, issues !== undefined && issues.length > 0, call)
  if (call.isOver()) return call.stoppedBy!
  if (!passes) return refusalFor(plan, reading, issues)
  const context = new CallContext(call, plan, policy)
  const ahead = answers && (yield* readAnswersAhead(plan, call, ignored))
  if (isOutput(ahead)) return ahead
  context.answers = ahead
  if (plan.stream) openItemsIn(call, plan, reading, context, ignoresUnknown)
  if (middleware.length === 0) return yield* run(plan, call, reading.values, context)
  const { transport, caller } = call.peer
  const seen = { command: plan.name, args: reading.values, meta, transport, caller, context }
  return yield* throughMiddleware(middleware, seen, () => run(plan, call, seen.args, context))
}

function envelopeOf(call: Call, plan: Plan, output: Output): CommandOutput {
  const envelope = seal(output)
  try {
    const isResult = output.status !== 'error' && call.itemCount === undefined
    envelope.message = call.forCaller(envelope.message, isResult ? plan.compiled.markResultBytes : undefined)
    const declared = output.data === undefined ? undefined : plan.errors.find(({ name }) => name === output.error)
    if (output.data !== undefined) envelope.data = call.forCaller(output.data, declared?.markBytes)
    if (output.status !== 'error' && call.itemCount !== undefined) envelope.itemCount = call.itemCount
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
  const envelope = envelopeOf(call, plan, output)
  if (ignored?.length) envelope.ignored = ignoredNames(ignored)
  call.end(envelope)
}

/** Reads and checks a call's arguments, runs its command inside the middleware, and ends it with the outcome. */
export function runPipeline(plan: Plan, policy: Policy, call: Call): void {
  call.command = plan.name
  if (plan.timeoutMs !== undefined) call.limitTime(plan.timeoutMs)
  running.add(call)
  call.onEnd(() => running.delete(call))
  call.work = runSteps(answer(plan, policy, call)) ?? undefined
}
