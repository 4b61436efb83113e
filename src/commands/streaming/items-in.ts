import { kindOf } from '../../arguments/descriptor.js'
import type { Reading } from '../../arguments/readers/field-set.js'
import { looksLikeFile } from '../../arguments/readers/file.js'
import { readerFor } from '../../arguments/readers/index.js'
import { fileInfoIn } from '../../base/files.js'
import { Invalid } from '../../base/invalid.js'
import { runSteps } from '../../base/maybe-async.js'
import { quote } from '../../base/wording.js'
import { AsyncQueue } from '../../flow/async-queue.js'
import { holdsSchema, parse } from '../../rules/parsing.js'
import { isValidated, validate } from '../../rules/validators.js'
import { CANCELLED, type Call, INPUT_CUT_SHORT } from '../call/call.js'
import { refusalFor } from '../call/checks.js'
import type { CallContext } from '../call/context.js'
import { type CallRequest, malformed } from '../call/request.js'
import { abortReason } from '../call/stopping.js'
import type { Plan } from '../definition/plan.js'
import { isOutput, type Output } from '../outcome/output.js'

/** The refusal of a request that says `open` where no items can follow. */
export function checkOpen({ stream, name, compiled }: Plan, { open, args = {} }: CallRequest): Output | undefined {
  if (!stream) {
    const advice = 'Its arguments are sent whole, so read a file into bytes first.'
    return malformed(`The command ${quote(name)} has no stream argument, so it takes no items. ${advice}`)
  }
  const isStream = (given: string): boolean => compiled.fields.indexOf(given) === stream.index
  const own = quote(stream.descriptor.name)
  if (typeof open === 'string' && !isStream(open)) {
    return malformed(`The argument ${quote(open)} takes no stream of items; ${own} does.`)
  }
  const isGiven = Object.keys(args).some((given) => isStream(given) && (args[given] ?? undefined) !== undefined)
  return isGiven ? malformed(`The argument ${own} is both in "args" and said to follow.`) : undefined
}

/**
 * The groups of items that a call's transport brings. Waiting for one ends with the call, in an exception.
 * `onBadInput` must end the call, once what the command has made of the good items has gone out.
 */
export async function* groupsOf(call: Call, onBadInput: (why: Output) => void): AsyncGenerator<readonly unknown[]> {
  const source = call.io.input![Symbol.asyncIterator]()
  const steps = new AsyncQueue<IteratorResult<readonly unknown[]>>()
  call.onEnd(() => {
    steps.close()
    source.return?.().catch(() => {})
  })
  const fail = (error: unknown): void => {
    if (isOutput(error) && error.reason !== 'cancelled') onBadInput(error)
    else call.stop(isOutput(error) ? error : INPUT_CUT_SHORT)
  }
  while (!call.isOver()) {
    source.next().then((step) => void steps.push(step), fail)
    const { value: step } = await steps.next()
    if (call.ended) break
    if (step.done) return
    yield step.value
  }
  throw abortReason(call.stoppedBy ?? CANCELLED)
}

async function* fedItems(call: Call, plan: Plan, reading: Reading, context: CallContext, ignoresUnknown: boolean) {
  const { index, descriptor } = plan.stream!
  const item = descriptor.item!
  const read = readerFor(item, descriptor.secret)
  const [hasSchema, hasValidators] = [holdsSchema(item), isValidated(item)]
  const { secrets } = reading
  const view = secrets?.viewFor(index)
  const args = view?.args ?? reading.values
  let count = 0
  for await (const group of groupsOf(call, (why) => context.fail(why).catch(() => {}))) {
    for (const raw of group) {
      let value = read(raw, false, ignoresUnknown ? [] : undefined)
      if (hasSchema && !(value instanceof Invalid)) value = await runSteps(parse(item, value, call))
      secrets?.noteItem(index, raw, value instanceof Invalid ? raw : value)
      if (hasValidators && !(value instanceof Invalid)) {
        value = (await runSteps(validate(item, value, args, call, descriptor.secret))) ?? value
      }
      if (value instanceof Invalid) {
        // Secrets are redacted by what the caller sent, which for a stream is this item.
        reading.raws[index] = [raw]
        const invalid = secrets?.withheldFrom(value, view!) ?? value
        reading.refuse(index, 'invalid', new Invalid().include(invalid, count))
        await context.fail(refusalFor(plan, reading, undefined))
      }
      if (call.ended) throw abortReason(call.stoppedBy ?? CANCELLED)
      count++
      yield value
    }
  }
}

async function* listed(call: Call, items: Iterable<unknown>): AsyncGenerator<unknown> {
  for (const item of items) {
    if (call.isOver()) throw abortReason(call.stoppedBy ?? CANCELLED)
    yield item
  }
}

/** Puts an async iterable in place of the stream argument's list, which is empty where the items are fed later. */
export function openItemsIn(
  call: Call,
  plan: Plan,
  reading: Reading,
  context: CallContext,
  ignoresUnknown: boolean,
): void {
  const { index, descriptor } = plan.stream!
  const { key } = descriptor
  const list = reading.values[key] as Iterable<unknown> | undefined
  if (list === undefined) return
  const items = call.io.input ? fedItems(call, plan, reading, context, ignoresUnknown) : listed(call, list)
  const wholeFile = looksLikeFile(reading.raws[index]) ? reading.raws[index] : undefined
  // With no `return`, leaving a loop keeps the rest of the items for the next one.
  const iterator = { next: () => items.next(), [Symbol.asyncIterator]: () => iterator }
  const file = kindOf(descriptor.item!) === 'bytes' && fileInfoIn(call.io.input ? call.request.file : wholeFile)
  reading.values[key] = Object.assign(iterator, file)
}
