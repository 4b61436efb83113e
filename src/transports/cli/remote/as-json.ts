// The wire cannot say that a value was typed as text. Where the readers make a difference, they are asked here.
import { isDeepStrictEqual } from 'node:util'
import type { Values } from '../../../arguments/declaration.js'
import { type Descriptor, kindOf } from '../../../arguments/descriptor.js'
import { fromJsonText, holdsInexact, inexact } from '../../../arguments/readers/json.js'
import { holdsBytes } from '../../../base/bytes.js'
import { Invalid } from '../../../base/invalid.js'
import { type ArgumentList, refusalFor } from '../../../commands/call/checks.js'
import { unknownQuestion } from '../../../commands/call/questions.js'
import type { CallRequest } from '../../../commands/call/request.js'
import type { Output } from '../../../commands/outcome/output.js'
import type { Outline } from '../parsing/outline.js'
import { readerOf } from './outlines.js'

const NOT_NULLABLE = 'it is not nullable, so a server would take null as if it were left out'

const isInexact = (value: unknown): boolean => !holdsBytes(value) && holdsInexact(value)

/** The JSON value that means to a server what this text means to `run`. It may be an `Invalid`. */
function fromText(descriptor: Descriptor, typed: unknown): unknown {
  const { item, declared } = descriptor
  if (declared.preprocessed && typed !== null) return readerOf(descriptor)(typed, true, undefined)
  if (item && typed !== null) {
    const isJson = (text: unknown): text is string =>
      kindOf(item) === 'list' && typeof text === 'string' && text.trimStart().startsWith('[')
    const values = [typed].flat().map((text) => (isJson(text) ? fromJsonText(text) : fromText(item, text)))
    return values.find((value) => value instanceof Invalid) ?? values
  }
  if (typeof typed !== 'string') return typed
  const read = readerOf(descriptor)
  const meant = read(typed, true, undefined)
  return isDeepStrictEqual(meant, read(typed, false, undefined)) ? typed : meant
}

/** Says what is wrong with one answer, as far as the catalog tells. */
export function answerRefusal(question: ArgumentList, value: unknown): Output | undefined {
  const reading = question.compiled.fields.read({ [question.descriptors[0]!.name]: value }, undefined, [])
  if (isInexact(value)) reading.refuse(0, 'invalid', inexact())
  return reading.refused && refusalFor(question, reading, undefined)
}

function answersRefusal({ asks }: Outline, answers: Values): Output | undefined {
  for (const [name, value] of Object.entries(answers)) {
    const question = asks.find(({ compiled }) => compiled.fields.indexOf(name) !== undefined)
    if (!question) return unknownQuestion(name, asks)
    if (isInexact(value)) return answerRefusal(question, value)
  }
  return undefined
}

/** The arguments to send, or the refusal of a line that cannot be sent as it was meant. The server judges the rest. */
export function argsAsJson(plan: Outline, request: CallRequest): { args: Values } | Output {
  const { args = {}, textual = [], issues = [], answers = {}, open } = request
  const { fields } = plan.compiled
  const entries = Object.entries(args).map(([name, given]): [string, unknown] => {
    const descriptor = textual.includes(name) ? plan.descriptors[fields.indexOf(name)!] : undefined
    const value = descriptor ? fromText(descriptor, given) : given
    if (value === null && descriptor && !descriptor.nullable) return [name, new Invalid(NOT_NULLABLE)]
    return [name, isInexact(value) ? inexact() : value]
  })
  const faults = entries.filter((entry): entry is [string, Invalid] => entry[1] instanceof Invalid)
  if (issues.length + faults.length === 0) return answersRefusal(plan, answers) ?? { args: Object.fromEntries(entries) }

  const reading = fields.read(typeof open === 'string' ? { ...args, [open]: [] } : args, textual, undefined)
  for (const [name, invalid] of faults) {
    const index = fields.indexOf(name)
    if (index !== undefined) reading.refuse(index, 'invalid', invalid)
  }
  fields.markMissing(reading)
  return refusalFor(plan, reading, issues)
}

/** The items of a stream argument, one by one. It throws the refusal of one whose number JSON would change. */
export async function* exactItems(
  plan: Outline,
  name: string,
  groups: AsyncIterable<readonly unknown[]>,
): AsyncGenerator<unknown> {
  const { fields } = plan.compiled
  let count = 0
  for await (const items of groups) {
    for (const item of items) {
      if (isInexact(item)) {
        const reading = fields.read({}, undefined, undefined)
        reading.refuse(fields.indexOf(name)!, 'invalid', new Invalid().include(inexact(), count))
        throw refusalFor(plan, reading, undefined)
      }
      count++
      yield item
    }
  }
}
