import { Invalid } from '../../base/invalid.js'
import { isRounded } from '../../base/json-text.js'
import type { Descriptor } from '../descriptor.js'
import { type ReaderFactory, shown } from './reader.js'

const INTEGER = /^[+-]?\d+$/
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i

/** Parsing digits takes more than linear time, so their number is bounded. */
export const MOST_DIGITS = 10_000
export const BIGINT_PATTERN = `^[+-]?\\d{1,${MOST_DIGITS}}$`

export const TOO_LARGE = 'the number is too large to be exact'

function inRange(value: number | bigint, { min, max }: Descriptor, secret: boolean): number | bigint | Invalid {
  if (min !== undefined && value < min) return new Invalid(`${shown(value, secret)} is below the minimum, ${min}`)
  if (max !== undefined && value > max) return new Invalid(`${shown(value, secret)} is above the maximum, ${max}`)
  return value
}

const isWhole = (value: unknown): boolean =>
  typeof value === 'number' && (Number.isInteger(value) || Math.abs(value) === Number.POSITIVE_INFINITY)

export const integerReader: ReaderFactory = (descriptor, secret) => (raw) => {
  const value = typeof raw === 'string' && INTEGER.test(raw.trim()) ? Number(raw) : raw
  // Adding zero turns -0 into 0.
  if (Number.isSafeInteger(value)) return inRange((value as number) + 0, descriptor, secret)
  if (isWhole(value)) return new Invalid(`${TOO_LARGE}; an integer lies within ${Number.MAX_SAFE_INTEGER} of zero`)
  return new Invalid(`${shown(raw, secret)} is not an integer`)
}

export const numberReader: ReaderFactory = (descriptor, secret) => (raw) => {
  let value = raw
  if (typeof raw === 'string' && DECIMAL.test(raw.trim())) {
    value = isRounded(raw.trim().replace(/^\+/, '')) ? Number.POSITIVE_INFINITY : Number(raw)
  }
  if (Number.isFinite(value)) return inRange(value as number, descriptor, secret)
  if (isWhole(value)) return new Invalid(TOO_LARGE)
  return new Invalid(`${shown(raw, secret)} is not a number such as 1234.5`)
}

export const bigintReader: ReaderFactory = (descriptor, secret) => (raw) => {
  if (typeof raw === 'string' && INTEGER.test(raw.trim())) {
    if (raw.trim().replace(/^[+-]/, '').length > MOST_DIGITS)
      return new Invalid(`it has more than ${MOST_DIGITS} digits`)
    return inRange(BigInt(raw), descriptor, secret)
  }
  if (typeof raw === 'bigint' || Number.isSafeInteger(raw)) return inRange(BigInt(raw as number), descriptor, secret)
  if (isWhole(raw)) return new Invalid(`${TOO_LARGE}; send its digits as text`)
  return new Invalid(`${shown(raw, secret)} is not an integer`)
}
