import { foldCommand, nearest } from '../../../base/names.js'
import { advise, quote } from '../../../base/wording.js'
import type { Outcome } from '../call.js'
import type { Printer } from '../output/printer.js'
import { ANSWER, tableOf } from './option-table.js'
import type { Outline, OutlinedService } from './outline.js'
import type { Parsed } from './parser.js'
import type { Syntax } from './syntax.js'

/** A registry, or a server, as a command-line program. */
export interface Program {
  readonly service: OutlinedService
  readonly syntax: Syntax
  readonly defaultPlan: Outline | undefined
  /** What the user typed to start it, ready for a shell. */
  readonly name: () => string
  readonly call: (plan: Outline, parsed: Parsed, invocation: Invocation, printer: Printer) => Promise<Outcome>
}

export const PEER = { transport: 'cli' }

/** The program's options that take a value. They stand before the command. */
const VALUED_OPTIONS = ['args-file', 'completion'] as const
type Valued = (typeof VALUED_OPTIONS)[number]

/** Those, and `--answer` in a program that has questions. */
export const valuedOptions = ({ service }: Program): readonly (Valued | typeof ANSWER)[] =>
  service.plans.some(({ asks }) => asks.length > 0) ? [...VALUED_OPTIONS, ANSWER] : VALUED_OPTIONS

/** A command line cut into the program's own options, the command, and that command's words. */
export interface Invocation {
  readonly builtIns: Set<string>
  readonly valued: Partial<Record<Valued, string>> & { readonly answers: string[] }
  readonly plan: Outline | undefined
  /** Whether the command was named, and not the default. */
  readonly named: boolean
  readonly words: readonly string[]
  readonly mistake?: string | undefined
}

const MOST_COMMAND_WORDS = 16

/** The words at the start that could name a command. */
export function commandWords({ syntax }: Program, words: readonly string[]): string[] {
  const head = words.slice(0, MOST_COMMAND_WORDS)
  const end = head.findIndex((word) => word.trim() === '' || word.startsWith('-') || syntax.split(word) !== undefined)
  return end === -1 ? head : head.slice(0, end)
}

/** The commands whose names begin with these words. */
export function groupOf({ service }: Program, words: readonly string[]): Outline[] {
  const start = `${foldCommand(words.join(' '))} `
  return service.plans.filter(({ name }) => words.length === 0 || foldCommand(name).startsWith(start))
}

function longestMatch(program: Program, words: readonly string[]): { plan: Outline; length: number } | undefined {
  const candidates = commandWords(program, words)
  for (let length = candidates.length; length > 0; length--) {
    const plan = program.service.find(candidates.slice(0, length).join(' '))
    if (plan) return { plan, length }
  }
  return undefined
}

/** What to call a command that does not exist: as many of the words as make the likeliest typo. */
export function mistypedName(program: Program, words: readonly string[]): string {
  const candidates = commandWords(program, words)
  const names = program.service.plans.map(({ name }) => name)
  let known = 0
  while (known < candidates.length && groupOf(program, candidates.slice(0, known + 1)).length > 0) known++
  const longer = candidates.map((_, index) => candidates.slice(0, index + 1).join(' ')).slice(known)
  const isTypo = (name: string): boolean => nearest(name, names)?.split(' ').length === name.split(' ').length
  return longer.findLast(isTypo) ?? candidates.slice(0, known + 1).join(' ')
}

function strayOption(program: Program, word: string): string {
  const { syntax } = program
  const option = syntax.split(word)
  const shown = option ? option.prefix + option.name : word
  const known = ['help', 'version', 'json', ...valuedOptions(program)].map((name) => syntax.long + name)
  const advice = advise(syntax.long + (option?.name ?? ''), known, "program's own options")
  return `Expected a command, not ${quote(shown)}; a command's options come after it. ${advice}`
}

export function readInvocation(program: Program, argv: readonly string[]): Invocation {
  const { syntax, defaultPlan } = program
  const builtIns = new Set<string>()
  const valued: Invocation['valued'] = { answers: [] }
  const defaults = defaultPlan && tableOf(defaultPlan, syntax)
  let at = 0
  for (; at < argv.length; at++) {
    const option = syntax.split(argv[at]!)
    // The default command's own names come first, as any command's do.
    if (option?.pasted || (option && defaults?.resolve(option))) break
    const builtIn = syntax.builtIn(argv[at]!)
    const name = option && valuedOptions(program).find((candidate) => candidate === option.name.toLowerCase())
    if (builtIn) builtIns.add(builtIn)
    else if (name) {
      const value = option?.value ?? argv[++at]
      if (name === ANSWER) valued.answers.push(value ?? '')
      else valued[name] = value
      if (value && !value.startsWith('--')) continue
      const mistake = `${syntax.long}${name} needs a value.`
      return { builtIns, valued, plan: undefined, named: false, words: [], mistake }
    } else break
  }
  const words = argv.slice(at)
  const match = longestMatch(program, words)
  if (match) return { builtIns, valued, plan: match.plan, named: true, words: words.slice(match.length) }

  const startsWithWord = commandWords(program, words).length > 0
  const isTypo = startsWithWord && defaults?.operands.length === 0 && program.service.plans.length > 1
  if (defaultPlan && !isTypo) return { builtIns, valued, plan: defaultPlan, named: false, words }
  for (const word of words) builtIns.add(syntax.builtIn(word) ?? '')
  const mistake = words.length > 0 && !startsWithWord ? strayOption(program, words[0]!) : undefined
  return { builtIns, valued, plan: undefined, named: false, words, mistake }
}
