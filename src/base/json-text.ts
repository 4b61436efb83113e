import { Invalid } from './invalid.js'
import { diagnose } from './json-diagnosis.js'

export const DEFAULT_MAX_DEPTH = 128

/** JSON that nests deeper than allowed. */
export class TooDeep extends Invalid {}

// Spelt out, the sixteen digits let the engine skip ahead, which it does not do for \d{16}.
const LONG_NUMBER = new RegExp('\\d'.repeat(16))
const INTEGER = /^-?\d+$/
const [QUOTE, BACKSLASH, MINUS, ZERO, NINE] = [0x22, 0x5c, 0x2d, 0x30, 0x39]
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d]
const NUMBER_TAIL = /[\d.eE+-]*/y

/** The index of the quote that closes the string opened at `start`, or the text's length. */
export function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end !== -1; end = text.indexOf('"', end + 1)) {
    let before = end - 1
    while (text.charCodeAt(before) === BACKSLASH) before--
    if ((end - before) % 2 === 1) return end
  }
  return text.length
}

/** Whether these digits would come out of a double as other digits. */
export function isRounded(literal: string): boolean {
  if (literal.length < 16 || !INTEGER.test(literal)) return false
  const value = Number(literal)
  return Number.isFinite(value) && String(value) !== literal && BigInt(value) !== BigInt(literal)
}

/**
 * Checks depth before anything is built, and rewrites each integer that JSON.parse would round as 1e999.
 * That parses to Infinity, which every reader refuses under the name of the argument that holds it.
 */
function inspect(text: string, maxDepth: number): string | TooDeep {
  let depth = 0
  let rewritten = ''
  let copied = 0
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at)
    if (code === QUOTE) at = endOfString(text, at)
    else if (code === CLOSE_LIST || code === CLOSE_OBJECT) depth--
    else if (code === OPEN_LIST || code === OPEN_OBJECT) {
      if (++depth > maxDepth) return new TooDeep(`it is nested more than ${maxDepth} deep (the maxDepth limit)`)
    } else if (code === MINUS || (code >= ZERO && code <= NINE)) {
      NUMBER_TAIL.lastIndex = at + 1
      NUMBER_TAIL.test(text)
      const end = NUMBER_TAIL.lastIndex
      if (end - at > 15 && isRounded(text.slice(at, end))) {
        rewritten += `${text.slice(copied, at)}1e999`
        copied = end
      }
      at = end - 1
    }
  }
  return copied === 0 ? text : rewritten + text.slice(copied)
}

/** Parses JSON without rounding an integer. An `Invalid` names the likely cause and never quotes the text. */
export function parseJson(text: string, maxDepth = DEFAULT_MAX_DEPTH): unknown {
  // Each level takes two characters, so a short text cannot be both valid and too deep.
  const checked = text.length <= 2 * maxDepth && !LONG_NUMBER.test(text) ? text : inspect(text, maxDepth)
  if (typeof checked !== 'string') return checked
  try {
    return JSON.parse(checked)
  } catch (error) {
    return new Invalid(diagnose(text, error))
  }
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)
