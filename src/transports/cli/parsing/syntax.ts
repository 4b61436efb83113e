import { DefinitionError } from '../../../base/definition-error.js'

export const END_OF_OPTIONS = '--'

const NUMBER = /^[+-](?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i
/** What word processors and web pages put in place of hyphens. */
const LONG_DASHES = /^-?[\u2010-\u2015\u2212]+-?/

/** A word that starts like an option, taken apart. */
export interface OptionWord {
  readonly prefix: string
  /** All that follows the prefix. */
  readonly body: string
  readonly name: string
  /** What follows the first `=` or `:`. */
  readonly value: string | undefined
  /** Whether the prefix is a pasted long dash. */
  readonly pasted: boolean
}

/** The prefixes that start an option. */
export class Syntax {
  /** What help shows before a long name. */
  readonly long: string
  /** What help shows before a short name. */
  readonly short: string
  readonly #longestFirst: readonly string[]

  constructor(prefixes: readonly string[] = ['--', '-']) {
    const isPrefix = (prefix: unknown): boolean => typeof prefix === 'string' && /^[^\w\s]+$/.test(prefix)
    if (!Array.isArray(prefixes) || prefixes.length === 0 || !prefixes.every(isPrefix)) {
      throw new DefinitionError(`"prefixes" must be a list of punctuation, such as ['--', '-'] or ['/'].`)
    }
    this.long = prefixes[0]!
    this.short = prefixes.find((prefix) => prefix.length === 1) ?? this.long
    this.#longestFirst = [...prefixes].sort((a, b) => b.length - a.length)
  }

  /** Undefined for a word that can only be a value, such as `-`, `-5` or `x`. */
  split(word: string): OptionWord | undefined {
    const pasted = LONG_DASHES.exec(word)?.[0]
    const prefix = pasted ?? this.#longestFirst.find((candidate) => word.startsWith(candidate))
    if (prefix === undefined || prefix === word || word === END_OF_OPTIONS || NUMBER.test(word)) return undefined
    const body = word.slice(prefix.length)
    const cut = body.search(/[=:]/)
    const [name, value] = cut === -1 ? [body, undefined] : [body.slice(0, cut), body.slice(cut + 1)]
    return { prefix, body, name, value, pasted: pasted !== undefined }
  }

  allowsShort({ prefix }: OptionWord): boolean {
    return prefix.length === 1 || prefix === this.short
  }

  /** The program's own option that a word spells, if any. The usual spellings work under any prefixes. */
  builtIn(word: string): 'help' | 'version' | 'json' | undefined {
    const option = this.split(word)
    const name = option && !option.pasted ? option.body : /^--?(.+)/.exec(word)?.[1]
    if (name === 'h' || name === '?') return 'help'
    const lower = name?.toLowerCase()
    return lower === 'help' || lower === 'version' || lower === 'json' ? lower : undefined
  }
}
