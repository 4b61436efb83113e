import type { Validate, Validator, Values } from '../arguments/declaration.js'
import { type Descriptor, holdsSecret, someWithin } from '../arguments/descriptor.js'
import type { Reading } from '../arguments/readers/field-set.js'
import { shown } from '../arguments/readers/reader.js'
import { runSchema } from '../arguments/schema-libraries.js'
import { invalidOfIssues, isStandard, type SchemaResult } from '../arguments/standard-schema.js'
import { Invalid } from '../base/invalid.js'
import { isRecord } from '../base/json-text.js'
import { runSteps, type Steps } from '../base/maybe-async.js'
import { isA } from '../base/realms.js'
import { reasonOf } from '../base/wording.js'

/** A call, as far as rules and validators need it: none begins once it is over. */
export interface Ending {
  isOver(): boolean
}

/** All the validators of one argument, those of its items and keys included. */
export interface ValidationStep {
  readonly index: number
  readonly descriptor: Descriptor
}

type Sampled = Extract<Validator, { validate: unknown }>

export const isValidator = (validator: unknown): boolean =>
  typeof validator === 'function' ||
  isStandard(validator) ||
  (isRecord(validator) && typeof validator.validate === 'function')

export const sampleOf = (validator: Validator): unknown =>
  isRecord(validator) && !isStandard(validator) ? (validator as { sample?: unknown }).sample : undefined

const invalidOfThrown = (error: unknown): Invalid => new Invalid(reasonOf(error) || 'its validator refused it')

function invalidFor(verdict: unknown, value: unknown, secret: boolean): Invalid | undefined {
  if (verdict === false || verdict === '') return new Invalid(`${shown(value, secret)} is not an allowed value`)
  // Returning an error, or output.error(), can only mean no.
  const isError = isA(verdict, Error) || Object(verdict).status === 'error'
  return typeof verdict === 'string' || isError ? invalidOfThrown(verdict) : undefined
}

function* ask(validator: Validator, value: unknown, args: Values, secret: boolean): Steps<Invalid | undefined> {
  try {
    // Some Standard Schemas are functions as well, so this is asked first.
    if (isStandard(validator)) {
      const { issues } = (yield runSchema(validator, value)) as SchemaResult
      return issues && invalidOfIssues(issues)
    }
    const validate = typeof validator === 'function' ? validator : (validator as Sampled).validate.bind(validator)
    return invalidFor(yield (validate as Validate<unknown>)(value, { args }), value, secret)
  } catch (error) {
    return invalidOfThrown(error)
  }
}

export const isValidated = (descriptor: Descriptor): boolean =>
  someWithin(descriptor, ({ validators }) => validators.length > 0)

/** The items or keys of a value that have validators, each with its place. */
function validatedParts({ item, fields = [] }: Descriptor, value: unknown): [string | number, Descriptor, unknown][] {
  if (item) {
    return Array.isArray(value) && isValidated(item) ? value.map((each, index) => [index, item, each]) : []
  }
  return fields.filter(isValidated).map((field) => [field.name, field, (value as Values | null)?.[field.key]])
}

/**
 * Checks a value's parts and then the value. Parts go one at a time, so that a long list cannot start a flood of
 * async validators. The first refusal ends it, so that a later validator may rely on an earlier one.
 */
export function* validate(
  descriptor: Descriptor,
  value: unknown,
  args: Values,
  call: Ending | undefined,
  withinSecret = false,
): Steps<Invalid | undefined> {
  // A validator is typed for the values of its builder, and only those of `json` and of a schema include null.
  if (value === undefined || (value === null && descriptor.nullable && !descriptor.schema && !descriptor.described)) {
    return undefined
  }
  const secret = withinSecret || descriptor.secret
  let invalid: Invalid | undefined
  for (const [step, part, each] of validatedParts(descriptor, value)) {
    if (invalid?.enough || call?.isOver()) break
    const found = yield* validate(part, each, args, call, secret)
    if (found) invalid = (invalid ?? new Invalid()).include(found, step)
  }
  for (const validator of descriptor.validators) {
    if (invalid || call?.isOver()) break
    invalid = yield* ask(validator, value, args, secret || holdsSecret(descriptor))
  }
  return invalid
}

export const validationSteps = (descriptors: readonly Descriptor[]): ValidationStep[] =>
  descriptors.flatMap((descriptor, index) => (isValidated(descriptor) ? [{ index, descriptor }] : []))

/** Runs the validators of different arguments side by side, and notes each refusal in the reading. */
export function* applyValidators(
  steps: readonly ValidationStep[],
  reading: Reading,
  call: Ending | undefined,
): Steps<void> {
  const { values, secrets } = reading
  const views = secrets && steps.map(({ index }) => secrets.viewFor(index))
  const started = steps.map(({ descriptor }, at) => {
    const view = views?.[at]
    const isHidden = view && secrets?.hidesValue(view)
    return runSteps(validate(descriptor, values[descriptor.key], view?.args ?? values, call, isHidden))
  })
  for (const [at, { index }] of steps.entries()) {
    const invalid = (yield started[at]) as Invalid | undefined
    if (invalid) reading.refuse(index, 'invalid', views ? secrets.withheldFrom(invalid, views[at]!) : invalid)
  }
}
