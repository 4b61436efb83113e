import type { Values } from '../../../arguments/declaration.js'
import { type Descriptor, holdsSecret, kindOf } from '../../../arguments/descriptor.js'
import type { Issue } from '../../../arguments/issue.js'
import { quote, shorten } from '../../../base/wording.js'
import { MOST_ISSUES } from '../../../commands/call/checks.js'
import { mayStandAlone, type OptionTable, type Setting } from './option-table.js'
import { END_OF_OPTIONS, type OptionWord } from './syntax.js'

/** The words of one command as an argument map. No value has been read yet. */
export interface Parsed {
  readonly args: Values
  readonly issues: Issue[]
  readonly builtIns: Set<string>
  /** The values of `--answer`. */
  readonly answers: string[]
}

interface Given {
  /** The index of its word, which keeps a list in the order that it was typed. */
  readonly at: number
  readonly value: string | boolean | null
}

interface Operand extends Given {
  readonly value: string
  /** The unknown option just before it, whose value it may be. */
  readonly after: string | undefined
}

const TRUTH_WORD = /^(?:true|false|yes|no|on|off)$/i

class Parser {
  readonly #table: OptionTable
  readonly #words: readonly string[]
  readonly #given = new Map<Descriptor, Given[]>()
  readonly #operands: Operand[] = []
  readonly #issues: Issue[] = []
  readonly #builtIns = new Set<string>()
  readonly #answers: string[] = []
  /** The unknown options that have no value joined on, by the index of their word. */
  readonly #unknown = new Map<number, string>()
  readonly #ignoresUnknown: boolean
  #at = 0

  constructor(table: OptionTable, words: readonly string[], ignoresUnknown: boolean) {
    this.#ignoresUnknown = ignoresUnknown
    this.#table = table
    this.#words = words
  }

  parse(): Parsed {
    let optionsEnded = false
    for (; this.#at < this.#words.length; this.#at++) {
      const word = this.#words[this.#at]!
      if (!optionsEnded && word === END_OF_OPTIONS) optionsEnded = true
      else if (!optionsEnded && this.#isOption(word)) this.#takeOption(word)
      else this.#operands.push({ at: this.#at, value: word, after: this.#unknown.get(this.#at - 1) })
    }
    this.#placeOperands()
    const args: Values = Object.create(null)
    for (const [descriptor, given] of this.#given) {
      const values = given.sort((a, b) => a.at - b.at).map(({ value }) => value)
      const isList = kindOf(descriptor) === 'list' && values.at(-1) !== null
      args[descriptor.name] = isList ? values.slice(values.lastIndexOf(null) + 1) : values.at(-1)
    }
    return { args, issues: this.#issues, builtIns: this.#builtIns, answers: this.#answers }
  }

  #isOption(word: string): boolean {
    const table = this.#table
    const option = table.syntax.split(word)
    if (table.syntax.builtIn(option?.pasted ? `--${option.body}` : word)) return true
    if (table.isAnswer(option)) return true
    return option !== undefined && (table.resolve(option) !== undefined || table.isMistyped(option))
  }

  #takeOption(word: string): void {
    const table = this.#table
    const option = table.syntax.split(word)
    const settings = option && !option.pasted ? table.resolve(option) : undefined
    const builtIn = table.syntax.builtIn(word)
    if (settings) for (const each of settings) this.#set(each)
    else if (builtIn) this.#builtIns.add(builtIn)
    else if (table.isAnswer(option)) this.#answers.push(option!.value ?? this.#takeNextValue() ?? '')
    else this.#unknownOption(option!)
  }

  #takeNextValue(): string | undefined {
    const next = this.#words[this.#at + 1]
    return next === undefined || next === END_OF_OPTIONS || this.#isOption(next) ? undefined : this.#words[++this.#at]
  }

  #set({ descriptor, value, contradictory }: Setting): void {
    const option = this.#table.syntax.long + descriptor.name
    const next = this.#words[this.#at + 1]
    if (contradictory) this.#refuse(descriptor, 'invalid', 'its "no-" form takes no value')
    else if (value !== undefined) this.#give(descriptor, { at: this.#at, value })
    else if (mayStandAlone(descriptor) && !this.#isTruthValue(next))
      this.#give(descriptor, { at: this.#at, value: true })
    else if (next === undefined) this.#refuse(descriptor, 'invalid', `${option} needs a value`)
    else if (next === END_OF_OPTIONS || this.#isOption(next)) {
      this.#refuse(
        descriptor,
        'invalid',
        `${option} needs a value. Write ${option}=VALUE for one that looks like an option`,
      )
      // A secret that starts with a dash must not come back as an unknown option.
      if (holdsSecret(descriptor) && next !== END_OF_OPTIONS) this.#at++
    } else this.#give(descriptor, { at: ++this.#at, value: next })
  }

  /** Whether the word after a boolean that may stand alone is its value. */
  #isTruthValue(word: string | undefined): boolean {
    if (word === undefined || word === END_OF_OPTIONS || this.#isOption(word)) return false
    return this.#table.operands.length === 0 || TRUTH_WORD.test(word) || word === 'null'
  }

  #give(descriptor: Descriptor, given: Given): void {
    const earlier = this.#given.get(descriptor)
    if (earlier) earlier.push(given)
    else this.#given.set(descriptor, [given])
  }

  #refuse({ name }: Descriptor, problem: Issue['problem'], reason: string): void {
    if (this.#issues.some((issue) => issue.argument === name && issue.problem !== 'unknown')) return
    this.#issues.push({ argument: name, problem, message: `Argument ${quote(name)}: ${reason}.` })
  }

  #unknownOption({ prefix, name, value, pasted }: OptionWord): void {
    const near = this.#issues.length < MOST_ISSUES ? this.#table.suggest(name) : undefined
    const cause = pasted ? ' It starts with a long dash, not with hyphens.' : ''
    const message = `Unknown option ${quote(prefix + name)}.${cause}${near ? ` Did you mean ${quote(near)}?` : ''}`
    this.#issues.push({ argument: shorten(pasted ? prefix + name : name), problem: 'unknown', message })
    if (value === undefined) this.#unknown.set(this.#at, prefix + name)
  }

  #placeOperands(): void {
    const takers = this.#table.operands
    const rest = takers.at(-1)?.rest ? takers.pop() : undefined
    let surplus = rest ? 0 : this.#operands.length - takers.length
    const operands = this.#operands.filter(({ after }) => !(after !== undefined && surplus-- > 0))
    operands.forEach((operand, index) => {
      const taker = takers[index] ?? rest
      if (!taker) this.#unknownOperand(operand.value, index)
      else if (operand.after !== undefined && this.#ignoresUnknown) {
        // Either guess could be wrong, and nothing else would stop the call.
        const doubt = `the word after the unknown option ${quote(operand.after)} may be its value or an operand`
        this.#refuse(taker, 'invalid', `${doubt}. Join a value to its option with "=", or put "--" before operands`)
      } else if (this.#given.has(taker) && kindOf(taker) !== 'list') {
        this.#refuse(taker, 'duplicate', `it is given both by name and as operand ${index + 1}`)
      } else this.#give(taker, operand)
    })
  }

  #unknownOperand(word: string, index: number): void {
    // It may be the second half of a secret that was not quoted.
    const hidden = this.#table.descriptors.some(holdsSecret)
    const isTruth = TRUTH_WORD.test(word)
    const advice = isTruth
      ? `A flag takes no next word; join it with "=".`
      : "Quote a value that has spaces, and repeat a list's option for each item."
    this.#issues.push({
      argument: hidden ? `operand ${index + 1}` : shorten(word),
      problem: 'unknown',
      message: `Nothing takes the operand ${hidden ? `number ${index + 1}` : quote(word)}. ${advice}`,
    })
  }
}

/** Turns the words after a command into its argument map. Values stay text; the pipeline reads them. */
export const parseWords = (table: OptionTable, words: readonly string[], ignoresUnknown: boolean): Parsed =>
  new Parser(table, words, ignoresUnknown).parse()
