import { readFileSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { DEFAULT_LIMITS, type Limits } from '../base/limits.js'
import { LOG_LEVELS, type LogLevel } from '../base/log.js'
import { advise, quote, reasonOf } from '../base/wording.js'
import type { Output } from '../commands/outcome/output.js'
import { decodeText } from '../messages/text.js'
import { BAD_USAGE, LaunchError } from './failure.js'

/** One flag of the launcher. Without `value` it is a switch. */
export interface Flag {
  readonly value?: string
  readonly help: string
}

export type Flags = Readonly<Record<string, Flag>>

export const usageError = (message: string): LaunchError => new LaunchError(message, BAD_USAGE)

export function wholeNumber(source: string, text: string | undefined, most?: number): number | undefined {
  if (text === undefined) return undefined
  if (/^\d+$/.test(text) && Number(text) <= (most ?? Number.MAX_SAFE_INTEGER)) return Number(text)
  throw usageError(`${source} must be a whole number${most ? ` from 0 to ${most}` : ''}, not ${quote(text)}.`)
}

const flagName = (limit: string): string => limit.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)
const LIMIT_NAMES = Object.keys(DEFAULT_LIMITS) as (keyof Limits)[]

export const limitFlags = (names: readonly (keyof Limits)[] = LIMIT_NAMES): Flags =>
  Object.fromEntries(names.map((name) => [flagName(name), { value: 'N', help: `default ${DEFAULT_LIMITS[name]}` }]))

export const LOG_FLAG: Flags = {
  log: { value: 'LEVEL', help: `${LOG_LEVELS.join(', ')}; default warn, or CMDWIRE_LOG` },
}

/** The launcher's own command line, after the mode. */
export class Given {
  readonly operands: string[] = []
  readonly #values = new Map<string, string[]>()

  constructor(argv: readonly string[], flags: Flags) {
    const options = Object.fromEntries(
      Object.entries(flags).map(([name, { value }]) => [name, { type: value ? 'string' : 'boolean' } as const]),
    )
    for (const token of parseArgs({ args: [...argv], options, strict: false, tokens: true }).tokens) {
      if (token.kind === 'positional') this.operands.push(token.value)
      if (token.kind !== 'option') continue
      const { name, rawName, value } = token
      if (!Object.hasOwn(flags, name)) {
        const known = Object.keys(flags).map((flag) => `--${flag}`)
        throw usageError(`Unknown option ${quote(rawName)}. ${advise(rawName, known, 'options')}`)
      }
      const wanted = flags[name]!.value
      if (wanted && (!value || value.startsWith('--')))
        throw usageError(`${rawName} needs a value: ${rawName} ${wanted}.`)
      if (!wanted && value !== undefined) throw usageError(`${rawName} takes no value.`)
      this.#values.set(name, [...this.all(name), value ?? ''])
    }
  }

  has(name: string): boolean {
    return this.#values.has(name)
  }

  all(name: string): string[] {
    return this.#values.get(name) ?? []
  }

  text(name: string): string | undefined {
    return this.all(name).at(-1)
  }

  number(name: string, most?: number): number | undefined {
    return wholeNumber(`--${name}`, this.text(name), most)
  }

  /** The text of the file that a flag names. */
  file(name: string): string | undefined {
    const path = this.text(name)
    if (path === undefined) return undefined
    let text: string | Output
    try {
      text = decodeText(readFileSync(path), 'It')
    } catch (error) {
      throw new LaunchError(`--${name} cannot be read: ${reasonOf(error)}`)
    }
    if (typeof text !== 'string') throw new LaunchError(`--${name} must name a text file in UTF-8, not a binary one.`)
    if (text.trim() === '') throw new LaunchError(`--${name} names an empty file.`)
    return text
  }

  /** The one operand, if there is one. */
  app(): string | undefined {
    if (this.operands.length > 1) throw usageError(`Name one APP; ${quote(this.operands[1])} is one too many.`)
    return this.operands[0]
  }

  limits(): Partial<Limits> {
    return Object.fromEntries(LIMIT_NAMES.map((name) => [name, this.number(flagName(name))]))
  }

  applyLogLevel(): void {
    const level = this.text('log')
    if (level === undefined) return
    if (!LOG_LEVELS.includes(level as LogLevel)) throw usageError(`--log must be one of: ${LOG_LEVELS.join(', ')}.`)
    process.env.CMDWIRE_LOG = level
  }
}

/** One way to use the launcher, such as `serve`. */
export interface Mode {
  /** What follows the mode's name. */
  readonly usage: string
  readonly summary: string
  readonly flags: Flags
  start(given: Given): Promise<unknown>
}
