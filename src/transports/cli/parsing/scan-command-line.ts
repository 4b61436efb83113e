import { splitLine } from './split-line.js'
import { END_OF_OPTIONS, type OptionWord, Syntax } from './syntax.js'

/** What `scanCommandLine` takes besides the words. */
export interface ScanOptions {
  /** What starts an option. Default `['--', '-']`. */
  readonly prefixes?: readonly string[] | undefined
}

/** A command line that was read with no declarations. An option's value is text, or `true` where it has none. */
export interface ScannedCommandLine {
  /** The last value of each name, as the name was typed. */
  readonly options: Record<string, string | true>
  /** Every option, in the order of the line. */
  readonly ordered: [name: string, value: string | true][]
  readonly operands: string[]
}

/** The names in an option word, and the value that is joined to the last. Only digits need no `=`, as in `-n5`. */
function namesIn({ prefix, name, value }: OptionWord): { names: string[]; joined: string | undefined } {
  const group = prefix === '-' ? /^([^\d-]+)(-?\d[\d.]*)?$/.exec(name) : null
  if (!group || (group[2] !== undefined && value !== undefined)) return { names: [name], joined: value }
  return { names: [...group[1]!.normalize()], joined: group[2] ?? value }
}

/**
 * Reads a command line with no declarations. `argv` is words, or one string with quotes. An option takes the next
 * word as its value, unless that is an option too. It throws a `SyntaxError` for a quote that is never closed.
 */
export function scanCommandLine(
  argv: readonly string[] | string = process.argv.slice(2),
  { prefixes }: ScanOptions = {},
): ScannedCommandLine {
  const syntax = new Syntax(prefixes)
  const words = typeof argv === 'string' ? splitLine(argv) : argv
  if (!words) throw new SyntaxError('A quote in the command line is never closed.')
  const optionIn = (word: string): OptionWord | undefined => {
    const option = syntax.split(word)
    return option && !option.pasted && /^[^\s/\\-][^\s/\\]*$/.test(option.name) ? option : undefined
  }
  const end = words.includes(END_OF_OPTIONS) ? words.indexOf(END_OF_OPTIONS) : words.length
  const ordered: ScannedCommandLine['ordered'] = []
  const operands: string[] = []
  for (let at = 0; at < end; at++) {
    const option = optionIn(words[at]!)
    if (!option) {
      operands.push(words[at]!)
      continue
    }
    const { names, joined } = namesIn(option)
    const value = joined ?? (at + 1 < end && !optionIn(words[at + 1]!) ? words[++at]! : true)
    for (const [index, name] of names.entries()) ordered.push([name, index === names.length - 1 ? value : true])
  }
  // fromEntries makes even __proto__ an ordinary key.
  return { options: Object.fromEntries(ordered), ordered, operands: operands.concat(words.slice(end + 1)) }
}
