import { type Descriptor, kindOf, offered } from '../../../arguments/descriptor.js'
import { NameIndex, nearest } from '../../../base/names.js'
import type { Outline } from './outline.js'
import type { OptionWord, Syntax } from './syntax.js'

/** One argument that an option word sets. Where `value` is undefined, the next word is its value. */
export interface Setting {
  readonly descriptor: Descriptor
  readonly value: string | boolean | null | undefined
  /** Set for `--no-x=value`, which says two things at once. */
  readonly contradictory?: boolean
}

/** Not a literal, since a Unicode class takes a millisecond to compile even where it is never used. */
const NAME_LIKE = '^-*\\p{L}[^\\s/\\\\]*$'

/** The option that answers a question ahead. */
export const ANSWER = 'answer'

export const isRawData = (descriptor: Descriptor): boolean => ['bytes', 'file'].includes(kindOf(descriptor))

/** Whether its value on a command line is the path of a file. */
export const isFile = (descriptor: Descriptor): boolean =>
  kindOf(descriptor) === 'stream' || isRawData(descriptor.item ?? descriptor)

export const isFlag = (descriptor: Descriptor): boolean =>
  kindOf(descriptor.item ?? descriptor) === 'flag' && !isFile(descriptor)

export const isTruth = (descriptor: Descriptor): boolean => isFlag(descriptor) || kindOf(descriptor) === 'boolean'

/** A schema cannot tell a flag from a boolean, so its boolean may stand alone or take a value. */
export const mayStandAlone = (descriptor: Descriptor): boolean =>
  descriptor.described !== undefined && kindOf(descriptor) === 'boolean'

const setting = (descriptor: Descriptor, value: string | undefined): Setting => ({
  descriptor,
  value: value ?? (isFlag(descriptor) || undefined),
})

/** What the option words of one command mean. */
export class OptionTable {
  readonly descriptors: readonly Descriptor[]
  readonly syntax: Syntax
  /** Whether `--answer` may follow the command: it has questions, and no argument of that name. */
  readonly takesAnswers: boolean
  readonly #long = new NameIndex<Descriptor>()
  readonly #short = new Map<string, Descriptor>()

  constructor(descriptors: readonly Descriptor[], syntax: Syntax, hasQuestions = false) {
    this.descriptors = offered(descriptors)
    this.syntax = syntax
    for (const descriptor of this.descriptors) {
      for (const name of [descriptor.name, ...descriptor.aliases]) this.#long.add(name, descriptor)
      if (descriptor.short !== undefined) this.#short.set(descriptor.short, descriptor)
    }
    this.takesAnswers = hasQuestions && !this.#long.get(ANSWER)
  }

  isAnswer(option: OptionWord | undefined): boolean {
    return this.takesAnswers && option?.name.toLowerCase() === ANSWER && !option.pasted
  }

  /** The arguments that take operands, in order, the rest last. */
  get operands(): Descriptor[] {
    const place = ({ position }: Descriptor): number => position ?? Number.MAX_SAFE_INTEGER
    return this.descriptors
      .filter(({ position, rest }) => position !== undefined || rest)
      .sort((a, b) => place(a) - place(b))
  }

  /** What a word sets; undefined where it names nothing of this command. */
  resolve(option: OptionWord): Setting[] | undefined {
    const { name, value, body } = option
    const allowsShort = this.syntax.allowsShort(option)
    // A declared name may itself hold a colon.
    const [whole = '', ...after] = body.split('=')
    const withColon = whole.includes(':') ? this.#long.get(whole) : undefined
    if (withColon) return [setting(withColon, after.length > 0 ? after.join('=') : undefined)]
    const named = (allowsShort ? this.#short.get(name) : undefined) ?? this.#long.get(name)
    if (named) return [setting(named, value)]
    const negated = /^no./i.test(name) ? this.#long.get(name.slice(2)) : undefined
    if (negated && (isTruth(negated) || negated.nullable)) {
      return [{ descriptor: negated, value: isTruth(negated) ? false : null, contradictory: value !== undefined }]
    }
    return allowsShort ? this.#bundle(name, value) : undefined
  }

  /** Only digits may be joined to a short name (`-n5`): anything else would read the typo `-nmae` as `-n mae`. */
  #bundle(name: string, value: string | undefined): Setting[] | undefined {
    const [, letters = '', digits] = /^([^\d-]+)(-?\d[\d.]*)?$/.exec(name) ?? []
    const found = [...letters].map((letter) => this.#short.get(letter))
    const last = found.pop()
    if (!last || !found.every((descriptor) => descriptor && isFlag(descriptor))) return undefined
    if (digits !== undefined && (value !== undefined || isFlag(last))) return undefined
    return [...found.map((descriptor) => setting(descriptor!, undefined)), setting(last, digits ?? value)]
  }

  /** Whether a word that names nothing was meant as an option all the same, and so is no value. */
  isMistyped({ prefix, name, pasted }: OptionWord): boolean {
    if (pasted || !new RegExp(NAME_LIKE, 'u').test(name)) return false
    // Under a prefix such as "/", a word is a path unless it is nearly an option.
    return prefix.startsWith('-') || nearest(name, this.#long.names()) !== undefined
  }

  /** The right spelling of an unknown name, with its prefix. */
  suggest(name: string): string | undefined {
    const short = [name, name.toLowerCase(), name.toUpperCase()].find((letter) => this.#short.has(letter))
    if (short) return this.syntax.short + short
    const long = nearest(name, [
      ...this.#long.names(),
      'help',
      'version',
      'json',
      ...(this.takesAnswers ? [ANSWER] : []),
    ])
    return long && this.syntax.long + long
  }
}

export const tableOf = ({ descriptors, asks }: Outline, syntax: Syntax): OptionTable =>
  new OptionTable(descriptors, syntax, asks.length > 0)
