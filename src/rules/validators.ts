import type { StandardSchema, Validate, Validator, Values } from '../arguments/declaration.js'
import { type Descriptor, holdsSecret, someWithin } from '../arguments/descriptor.js'
import type { Reading } from '../arguments/readers/field-set.js'
import { shown } from '../arguments/readers/reader.js'
import { Invalid } from '../base/invalid.js'
import { isRecord } from '../base/json-text.js'
import { attempt, inTurn, type MaybeAsync } from '../base/maybe-async.js'
import { reasonOf } from '../base/wording.js'

type Check = (value: unknown, args: Values) => MaybeAsync<Invalid | undefined>

/** All the validators of one argument, those of its items and keys included. */
export interface ValidationStep {
  readonly index: number
  readonly key: string
  readonly check: Check
}

const isStandard = (validator: unknown): validator is StandardSchema =>
  typeof (validator as StandardSchema | undefined)?.['~standard']?.validate === 'function'

export const isValidator = (validator: unknown): boolean =>
  typeof validator === 'function' ||
  isStandard(validator) ||
  (isRecord(validator) && typeof validator.validate === 'function')

export const sampleOf = (validator: Validator): unknown =>
  isRecord(validator) && !isStandard(validator) ? (validator as { sample?: unknown }).sample : undefined

const faultOfThrown = (error: unknown): Invalid => new Invalid(reasonOf(error) || 'its validator refused it')

function standardFault(result: unknown): Invalid | undefined {
  const { issues } = result as { issues?: readonly { message: string; path?: readonly unknown[] }[] }
  return issues?.reduce((fault, { message, path = [] }) => {
    const keys = path.map((part) => (isRecord(part) ? part.key : part))
    const place = keys.map((key) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`)).join('')
    return fault.include(place, new Invalid(message))
  }, new Invalid())
}

function checkFor(validator: Validator, secret: boolean): Check {
  // Some Standard Schemas are functions as well, so this is asked first.
  if (isStandard(validator)) {
    return (value) => attempt(() => validator['~standard'].validate(value), standardFault, faultOfThrown)
  }
  const validate = (
    typeof validator === 'function' ? validator : validator.validate.bind(validator)
  ) as Validate<unknown>
  return (value, args) =>
    attempt(
      () => validate(value, { args }),
      (verdict) => {
        if (verdict === false || verdict === '') return new Invalid(`${shown(value, secret)} is not an allowed value`)
        // Returning an error, or output.error(), can only mean no.
        const isError = verdict instanceof Error || Object(verdict).status === 'error'
        return typeof verdict === 'string' || isError ? faultOfThrown(verdict) : undefined
      },
      faultOfThrown,
    )
}

/** Stops at the first refusal, so that a later validator may rely on an earlier one. */
function firstRefusal(first: Check, second: Check): Check {
  return (value, args) => {
    const found = first(value, args)
    return found instanceof Promise
      ? found.then((fault) => fault ?? second(value, args))
      : (found ?? second(value, args))
  }
}

type Part = readonly [path: string, value: unknown, check: Check]

/** Checks parts one at a time, so that a long list cannot start a flood of async validators. */
function checkParts(parts: readonly Part[], args: Values): MaybeAsync<Invalid | undefined> {
  let whole: Invalid | undefined
  const waiting = inTurn(parts, ([path, value, check]) => {
    const note = (fault: Invalid | undefined): void => {
      if (fault) whole = (whole ?? new Invalid()).include(path, fault)
    }
    const found = value === undefined ? undefined : check(value, args)
    return found instanceof Promise ? found.then(note) : note(found)
  })
  return waiting ? waiting.then(() => whole) : whole
}

const isValidated = (descriptor: Descriptor): boolean =>
  someWithin(descriptor, ({ validators }) => validators.length > 0)

function compile(descriptor: Descriptor, withinSecret: boolean): Check {
  const { item, fields, validators } = descriptor
  const secret = withinSecret || descriptor.secret
  const checks = validators.map((validator) => checkFor(validator, secret || holdsSecret(descriptor)))
  if (item && isValidated(item)) {
    const check = compile(item, secret)
    checks.unshift((list, args) =>
      checkParts(Array.isArray(list) ? list.map((value, index) => [`[${index}]`, value, check]) : [], args),
    )
  }
  const checkedFields = fields?.filter(isValidated).map((field) => ({ field, check: compile(field, secret) }))
  if (checkedFields?.length) {
    checks.unshift((object, args) =>
      checkParts(
        checkedFields.map(({ field, check }) => [`.${field.name}`, (object as Values | null)?.[field.key], check]),
        args,
      ),
    )
  }
  return checks.reduce(firstRefusal)
}

export function validationSteps(descriptors: readonly Descriptor[]): ValidationStep[] {
  return descriptors.flatMap((descriptor, index) =>
    isValidated(descriptor) ? [{ index, key: descriptor.key, check: compile(descriptor, false) }] : [],
  )
}

/** Runs the validators of different arguments side by side, and notes each refusal in the reading. */
export function applyValidators(steps: readonly ValidationStep[], reading: Reading): Promise<unknown> | undefined {
  let waiting: Promise<void>[] | undefined
  for (const { index, key, check } of steps) {
    const value = reading.values[key]
    const found = value === undefined ? undefined : check(value, reading.values)
    if (found instanceof Promise) {
      waiting ??= []
      waiting.push(found.then((fault) => fault && reading.refuse(index, 'invalid', fault)))
    } else if (found) reading.refuse(index, 'invalid', found)
  }
  return waiting && Promise.all(waiting)
}
