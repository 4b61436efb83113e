import { printable, printableLines } from './printable.js'
import { isA } from './realms.js'
import { reasonOf } from './wording.js'

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const
export type LogLevel = (typeof LOG_LEVELS)[number]

const DEFAULT_LEVEL = LOG_LEVELS.indexOf('warn')

/** The level is read from the environment each time, so that every copy of cmdwire in a process agrees on it. */
export function logs(level: LogLevel): boolean {
  const chosen = LOG_LEVELS.indexOf(process.env.CMDWIRE_LOG?.trim().toLowerCase() as LogLevel)
  return LOG_LEVELS.indexOf(level) >= (chosen === -1 ? DEFAULT_LEVEL : chosen)
}

/** Escapes all that is not printable ASCII in a JSON text, so that no code page or terminal can misread it. */
export function asciiJson(json: string): string {
  // Counting bytes is several times quicker than searching with the pattern.
  if (Buffer.byteLength(json) === json.length && !json.includes('\x7f')) return json
  return json.replace(/[\u007f-\uffff]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

const COLOURS: Partial<Record<LogLevel, number>> = { debug: 90, info: 36, warn: 33, error: 31 }

/** An entry for a person. The lines of a stack are indented, so that none can pass for an entry. */
function asText(level: LogLevel, msg: string, { stack, ...fields }: Record<string, unknown>): string {
  const label = level.toUpperCase().padEnd(5)
  const isPlain = process.env.NO_COLOR || process.env.TERM === 'dumb'
  const pairs = Object.entries(fields).flatMap(([name, value]) => {
    const isWord = typeof value === 'string' && /^[\w./:@-]+$/.test(value)
    return value === undefined ? [] : [`${name}=${isWord ? value : JSON.stringify(value)}`]
  })
  const head = [
    new Date().toTimeString().slice(0, 8),
    isPlain ? label : `\x1b[${COLOURS[level]}m${label}\x1b[0m`,
    printable([msg, ...pairs].join('  ')),
  ]
  return [head.join(' '), ...(stack === undefined ? [] : printableLines(String(stack)))].join('\n    ')
}

/**
 * Writes one entry to stderr: text on a terminal, and else a JSON line.
 * A logging library would cost more to load than the rest of start-up.
 */
export function log(level: LogLevel, msg: string, fields: Record<string, unknown> = {}): void {
  if (!logs(level)) return
  const { stderr } = process
  const entry = stderr.isTTY
    ? asText(level, msg, fields)
    : asciiJson(JSON.stringify({ time: new Date().toISOString(), level, msg, ...fields }))
  stderr.write(`${entry}\n`)
}

const DEEPEST_CAUSE = 4

export function stackOf(thrown: unknown, depth = 0): string {
  try {
    if (!isA(thrown, Error)) return reasonOf(thrown)
    const stack = String(thrown.stack ?? thrown)
    const hasCause = thrown.cause !== undefined && depth < DEEPEST_CAUSE
    return hasCause ? `${stack}\nCaused by: ${stackOf(thrown.cause, depth + 1)}` : stack
  } catch {
    return reasonOf(thrown)
  }
}
