import { Invalid } from '../../base/invalid.js'
import { reasonOf } from '../../base/wording.js'
import { schemaCheck, TOO_LONG } from '../ajv.js'
import { type ReaderFactory, shown } from './reader.js'

export const UUID_PATTERN = '^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$'
const UUID = new RegExp(UUID_PATTERN)
const LONGEST_CHARACTER = 256

const notText = (raw: unknown, secret: boolean): Invalid =>
  new Invalid(`${shown(raw, secret)} is not text; send a string in double quotes`)

/** Length as JSON Schema counts it. */
function codePoints(text: string): number {
  let count = 0
  for (let at = 0; at < text.length; at += text.codePointAt(at)! > 0xffff ? 2 : 1) count++
  return count
}

export const stringReader: ReaderFactory = ({ minLength, maxLength, pattern, format }, secret) => {
  const matchesPattern = pattern === undefined ? undefined : schemaCheck({ pattern }, secret)
  const matchesFormat = format === undefined ? undefined : schemaCheck({ type: 'string', format }, secret)
  return (raw) => {
    if (typeof raw !== 'string') return notText(raw, secret)
    if (minLength !== undefined && raw.length < 2 * minLength && codePoints(raw) < minLength) {
      return new Invalid(`${shown(raw, secret)} is shorter than the minimum length, ${minLength}`)
    }
    if (maxLength !== undefined && raw.length > maxLength && codePoints(raw) > maxLength) {
      return new Invalid(`${shown(raw, secret)} is longer than the maximum length, ${maxLength}`)
    }
    const mismatch = matchesPattern?.(raw)
    const invalid = mismatch ?? matchesFormat?.(raw)
    if (invalid === TOO_LONG) return invalid
    if (mismatch) return new Invalid(`${shown(raw, secret)} does not match the pattern ${pattern}`)
    if (invalid) return new Invalid(`${shown(raw, secret)} is not in the format "${format}"`)
    return raw
  }
}

let segmenter: Intl.Segmenter | undefined

function isOneCharacter(text: string): boolean {
  if (text.length < 2 || text.length > LONGEST_CHARACTER) return text.length === 1
  segmenter ??= new Intl.Segmenter()
  return segmenter.segment(text).containing(0)?.segment === text
}

export const charReader: ReaderFactory = (_, secret) => (raw) => {
  if (typeof raw !== 'string') return notText(raw, secret)
  return [raw, raw.trim()].find(isOneCharacter) ?? new Invalid(`${shown(raw, secret)} is not one character`)
}

export const uuidReader: ReaderFactory = (_, secret) => (raw) =>
  typeof raw === 'string' && UUID.test(raw.trim())
    ? raw.trim().toLowerCase()
    : new Invalid(`${shown(raw, secret)} is not a UUID such as 123e4567-e89b-12d3-a456-426614174000`)

export const customReader: ReaderFactory =
  ({ type, parse, format }, secret) =>
  (raw) => {
    if (typeof raw !== 'string') return notText(raw, secret)
    try {
      return parse!(raw, format)
    } catch (error) {
      // The reason may quote any part of the text, as JSON.parse does, so a secret's is left out whole.
      return new Invalid(`${shown(raw, secret)} is not a valid ${type}${secret ? '' : `: ${reasonOf(error)}`}`)
    }
  }
