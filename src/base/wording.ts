import { nearest } from './names.js'

const LONGEST_QUOTE = 80
const LONGEST_REASON = 500
const MOST_CHOICES = 20

export const shorten = (text: string, length = LONGEST_QUOTE): string =>
  text.length > length ? `${text.slice(0, length).replace(/[\ud800-\udbff]$/, '')}…` : text

/** A value as a message shows it. Lists and objects are only named: they may be huge, or hold a secret. */
export function quote(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(shorten(value))
  if (Array.isArray(value)) return 'a list'
  if (typeof value === 'function') return 'a function'
  return typeof value === 'object' && value !== null ? 'an object' : shorten(String(value))
}

/** The text of whatever was thrown, even of a value that cannot be printed. */
export function reasonOf(thrown: unknown): string {
  try {
    const { message } = Object(thrown) as { message?: unknown }
    return typeof message === 'string' ? message : String(thrown)
  } catch {
    return 'a value that cannot be printed'
  }
}

export function sentence(text: string): string {
  const short = shorten(text.trim(), LONGEST_REASON)
  return /[.!?\u2026]$/.test(short) ? short : `${short}.`
}

export function choices(names: readonly string[]): string {
  const shown = names.slice(0, MOST_CHOICES).join(', ')
  return names.length > MOST_CHOICES ? `${shown} and ${names.length - MOST_CHOICES} more` : shown
}

/** What would be right in place of an unknown name: the nearest one, or else all of them. */
export function advise(given: string, names: readonly string[], plural: string): string {
  const near = nearest(given, names)
  if (near !== undefined) return `Did you mean ${quote(near)}?`
  return names.length > 0 ? `The ${plural} are: ${choices(names)}.` : `There are no ${plural}.`
}
