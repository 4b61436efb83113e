// Gives values to their Standard Schemas, and puts the output in their place.
import type { Values } from '../arguments/declaration.js'
import { type Descriptor, someWithin } from '../arguments/descriptor.js'
import type { Reading } from '../arguments/readers/field-set.js'
import { Unparsed } from '../arguments/readers/for-schema.js'
import { runSchema } from '../arguments/schema-libraries.js'
import { invalidOfIssues, keysOf, type Schema, type SchemaResult, type Side } from '../arguments/standard-schema.js'
import { Invalid } from '../base/invalid.js'
import type { Steps } from '../base/maybe-async.js'
import { reasonOf } from '../base/wording.js'
import type { Ending } from './validators.js'

export const holdsSchema = (descriptor: Descriptor): boolean => someWithin(descriptor, ({ standard }) => !!standard)

function* resultOf(schema: Schema, value: unknown): Steps<SchemaResult> {
  try {
    return (yield runSchema(schema, value)) as SchemaResult
  } catch (error) {
    // As with a validator, a refinement or transform may refuse by throwing.
    return { issues: [{ message: reasonOf(error) || 'its schema refused it' }] }
  }
}

/** The value with each part that `arg.schema` declares parsed, or an `Invalid`. */
export function* parse(
  descriptor: Descriptor,
  value: unknown,
  call: Ending | undefined,
  side: Side = 'input',
): Steps<unknown> {
  if (value instanceof Unparsed) {
    let result = yield* resultOf(descriptor.standard!, value.value)
    // A command that gives nothing has the message null, which `z.void()` would refuse.
    if (result.issues && side === 'output' && value.value === null)
      result = yield* resultOf(descriptor.standard!, undefined)
    if (!result.issues) return result.value
    // The schema was asked only for a default, where the argument is optional in its own right.
    const mayBeLeftOut = value.value === undefined && !descriptor.declared.optionalBySchema
    return mayBeLeftOut ? undefined : invalidOfIssues(result.issues)
  }
  const { item, fields = [], standard } = descriptor
  if (standard || typeof value !== 'object' || value === null) return value
  const parts = item
    ? Array.from(value as unknown[], (_, index) => ({ key: index, step: index, part: item }))
    : fields.filter(holdsSchema).map((part) => ({ key: part.key, step: part.name, part }))
  const holder = value as Values
  let invalid: Invalid | undefined
  for (const { key, step, part } of parts) {
    if (invalid?.enough || call?.isOver()) break
    const parsed = yield* parse(part, holder[key], call, side)
    if (parsed instanceof Invalid) invalid = (invalid ?? new Invalid()).include(parsed, step)
    else if (parsed === undefined) delete holder[key]
    else holder[key] = parsed
  }
  return invalid ?? value
}

export function* parseArguments(descriptors: readonly Descriptor[], reading: Reading, call?: Ending): Steps<void> {
  const { values, secrets } = reading
  for (const [index, descriptor] of descriptors.entries()) {
    const value = values[descriptor.key]
    if (value === undefined || !holdsSchema(descriptor)) continue
    const parsed = yield* parse(descriptor, value, call)
    const isLeftOut = value instanceof Unparsed && value.value === undefined
    if (parsed instanceof Invalid && isLeftOut) reading.refuse(index, 'missing')
    else if (parsed instanceof Invalid) {
      reading.refuse(index, 'invalid', secrets?.withheldFrom(parsed, secrets.viewFor(index)) ?? parsed)
    }
    if (parsed === undefined || parsed instanceof Invalid) delete values[descriptor.key]
    else values[descriptor.key] = parsed
  }
}

/** Parses all the arguments as one object. What the schema says of no one argument is in `reading.whole`. */
export function* parseWhole(schema: Schema, descriptors: readonly Descriptor[], reading: Reading): Steps<void> {
  const { values, secrets } = reading
  const { value, issues } = yield* resultOf(schema, { ...values })
  if (!issues) return reading.replaceValues(value)
  const hide = (invalid: Invalid, indexes: readonly number[]): Invalid =>
    secrets?.withheldFrom(invalid, { index: indexes[0]!, args: values, seen: new Set(indexes) }) ?? invalid
  const all = Array.from(issues)
  const indexes = all.map((issue) => descriptors.findIndex(({ key, exclude }) => !exclude && key === keysOf(issue)[0]))
  // A union does not say which key it lacks.
  for (const [index, { required, key }] of indexes.includes(-1) ? descriptors.entries() : []) {
    if (required && values[key] === undefined) reading.refuse(index, 'missing')
  }
  for (const index of new Set(indexes)) {
    const own = all.filter((_, at) => indexes[at] === index)
    const descriptor = descriptors[index]
    if (!descriptor) reading.whole = hide(invalidOfIssues(own), [...descriptors.keys()])
    else if (descriptor.required && values[descriptor.key] === undefined) reading.refuse(index, 'missing')
    else reading.refuse(index, 'invalid', hide(invalidOfIssues(own, 1), [index]))
  }
}
