import type { Values } from '../../arguments/declaration.js'
import type { Reading } from '../../arguments/readers/field-set.js'
import { isThenable, type MaybeAsync, runSteps, type Steps } from '../../base/maybe-async.js'
import { Queue } from '../../flow/queue.js'
import { discardSource } from '../../flow/source.js'
import type { Plan } from '../definition/plan.js'
import { type CommandOutput, seal } from '../outcome/envelope.js'
import { asOutput, isOutput, type Output } from '../outcome/output.js'
import type { Resources } from '../services/resources.js'
import { checkOpen, openItemsIn } from '../streaming/items-in.js'
import { ItemsOut } from '../streaming/items-out.js'
import type { LoggedTopic } from '../streaming/topic.js'
import type { Call } from './call.js'
import { ignoredNames, passesChecks, refusalFor, withoutIgnored } from './checks.js'
import { CallContext } from './context.js'
import { throughMiddleware } from './middleware.js'
import { readAnswersAhead } from './questions.js'
import { type CallRequest, malformed } from './request.js'
import { checkedOutput, envelopeOf, preparedOutput } from './results.js'

/** What the registry decides for all its calls. */
export interface Policy {
  readonly ignoresUnknown: boolean
  readonly topics: readonly LoggedTopic[]
  readonly resources: Resources
}

const running = new Queue<Call>()

/** The commands that have a call under way in this process. */
export const runningCommands = (): string[] => [
  ...new Set(running.values().flatMap(({ command, ended }) => (ended ? [] : [command!]))),
]

const NO_SUBSCRIPTION = malformed('"after" is for a subscription, and this command has no items.')

function checkFlow(plan: Plan, request: CallRequest): Output | undefined {
  const why = request.open ? checkOpen(plan, request) : undefined
  return why ?? (request.after !== undefined && !plan.yields ? NO_SUBSCRIPTION : undefined)
}

function read(plan: Plan, call: Call, ignored: string[] | undefined): Reading {
  const { args, textual, open } = call.request
  // To rules and validators, items that are still to come are an empty list.
  const reading = plan.compiled.fields.read(
    open ? { ...args, [plan.stream!.descriptor.name]: [] } : args,
    textual,
    ignored,
  )
  const { secrets } = reading
  if (secrets) call.hideSecrets = (text) => secrets.withoutAny(text)
  return reading
}

/** What `run` returns, or for a command with items a promise of its output. */
function run(plan: Plan, values: Values, context: CallContext): unknown {
  const { call } = context
  // A caller who was told that the call has ended must not have it begin.
  if (call.isOver() && call.stoppedBy) return call.stoppedBy
  if (call.ran && (plan.stream || call.itemCount)) {
    throw new TypeError('next() cannot run a call again once items have flowed.')
  }
  call.ran = true
  const { run } = plan
  if (!plan.yields) return run(values, context)
  const items = new ItemsOut(context, plan.compiled.item!)
  context.items = items
  return items.pump(run(values, context))
}

/**
 * Middleware sees the end that the caller sees: a failure where the result does not fit its type, or where a command
 * that was stopped goes on to return one.
 */
function* runToItsEnd(plan: Plan, values: Values, context: CallContext): Steps<unknown> {
  const { call } = context
  const result = asOutput(yield run(plan, values, context))
  try {
    const checked = call.stoppedBy ?? (yield checkedOutput(plan, context, result))
    if (!call.stoppedBy) return checked
  } catch (error) {
    discardSource(result.message)
    throw error
  }
  discardSource(result.message)
  return call.stoppedBy
}

function runInMiddleware(plan: Plan, values: Values, context: CallContext): Steps<Output> {
  const { transport, caller } = context
  const seen = { command: plan.name, args: values, meta: plan.meta, transport, caller, context }
  return throughMiddleware(plan.middleware, seen, () => runSteps(runToItsEnd(plan, seen.args, context)))
}

/** Reads and checks all that the request holds. It gives the reading, or a refusal. */
function* prepare(
  plan: Plan,
  policy: Policy,
  context: CallContext,
  ignored: string[] | undefined,
): Steps<Reading | Output> {
  const { call } = context
  const why = checkFlow(plan, call.request)
  if (why) return why
  const issues = call.request.issues && withoutIgnored(call.request.issues, ignored)
  const reading = read(plan, call, ignored)
  const passes = yield* passesChecks(plan, reading, issues !== undefined && issues.length > 0, call)
  if (call.isOver()) return call.stoppedBy!
  if (!passes) return refusalFor(plan, reading, issues)
  const ahead = call.request.answers && (yield* readAnswersAhead(plan, call, ignored))
  if (isOutput(ahead)) return ahead
  context.answers = ahead
  if (plan.stream) openItemsIn(call, plan, reading, context, policy.ignoresUnknown)
  return reading
}

function finish(plan: Plan, context: CallContext, output: Output, ignored: string[] | undefined): void {
  const { call } = context
  if (call.ended) return discardSource(output.message)
  let envelope: CommandOutput
  try {
    envelope = envelopeOf(plan, context, output)
  } catch (error) {
    envelope = seal(call.outputOfFailure(error))
  }
  // Only a caller in process can be handed a stream as it is.
  if (!call.inProcess) discardSource(output.message)
  if (ignored?.length) envelope.ignored = ignoredNames(ignored)
  call.end(envelope)
}

/** An output that is ready for its envelope, or the failure to make it so. */
function ready(plan: Plan, context: CallContext, output: Output): MaybeAsync<Output> {
  if (context.call.ended) return output
  const fail = (error: unknown): Output => {
    discardSource(output.message)
    return context.call.outputOfFailure(error)
  }
  try {
    const prepared = preparedOutput(plan, context, output)
    return isThenable(prepared) ? prepared.catch(fail) : prepared
  } catch (error) {
    return fail(error)
  }
}

// A generator's frame is allocated for each call, so all that need not wait is done in plain functions.
function* answer(plan: Plan, policy: Policy, call: Call): Steps<void> {
  const ignored = policy.ignoresUnknown ? [] : undefined
  const context = new CallContext(call, plan, policy)
  let outcome: unknown
  try {
    if (!policy.resources.isReady) yield policy.resources.open()
    const prepared = yield* prepare(plan, policy, context, ignored)
    if (isOutput(prepared)) outcome = prepared
    else if (plan.middleware.length === 0) outcome = yield run(plan, prepared.args, context)
    else outcome = yield* runInMiddleware(plan, prepared.args, context)
    outcome = asOutput(outcome)
  } catch (error) {
    if (call.ended) return call.logLateFailure(error)
    outcome = call.outputOfFailure(error)
  }
  if (plan.result || plan.errors.length > 0) outcome = yield ready(plan, context, outcome as Output)
  finish(plan, context, outcome as Output, ignored)
}

/** Reads and checks a call's arguments, runs its command inside the middleware, and ends it with the outcome. */
export function runPipeline(plan: Plan, policy: Policy, call: Call): void {
  call.command = plan.name
  call.mayCleanUp = Boolean(plan.stream || plan.yields || plan.middleware.length > 0)
  if (plan.timeoutMs !== undefined) call.limitTime(plan.timeoutMs)
  const link = running.push(call)
  call.onEnd(() => running.remove(link))
  call.work = runSteps(answer(plan, policy, call)) ?? undefined
}
