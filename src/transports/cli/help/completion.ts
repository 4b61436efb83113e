import { type Descriptor, kindOf, offered } from '../../../arguments/descriptor.js'
import { printable } from '../../../base/printable.js'
import { commandWords, groupOf, type Program, readInvocation, valuedOptions } from '../parsing/invocation.js'
import { ANSWER, isFile, isFlag, type OptionTable, tableOf } from '../parsing/option-table.js'
import type { Outline } from '../parsing/outline.js'
import { parseWords } from '../parsing/parser.js'
import { END_OF_OPTIONS } from '../parsing/syntax.js'

function choicesOf(descriptor: Descriptor | undefined): string[] {
  const leaf = descriptor?.item ?? descriptor
  if (!leaf || isFile(descriptor!)) return []
  return kindOf(leaf) === 'boolean' || isFlag(leaf) ? ['true', 'false'] : offered(leaf.members).map(({ name }) => name)
}

/** What may come next among one command's words, or undefined where the word before wants no value. */
function valueCandidates(table: OptionTable, before: readonly string[], current: string): string[] | undefined {
  const lastSetting = (word: string | undefined) => {
    const option = word === undefined ? undefined : table.syntax.split(word)
    return option && table.resolve(option)?.at(-1)
  }
  const joined = lastSetting(current)
  if (typeof joined?.value === 'string') {
    const start = current.slice(0, current.length - joined.value.length)
    return choicesOf(joined.descriptor).map((choice) => start + choice)
  }
  // bash cuts "--role=ad" into three words.
  if (before.at(-1) === '=') return choicesOf(lastSetting(before.at(-2))?.descriptor)
  const waiting = lastSetting(before.at(-1))
  return waiting && waiting.value === undefined ? choicesOf(waiting.descriptor) : undefined
}

/** What may follow `--answer`: a question's name, and then its choices. Undefined anywhere else. */
function answerCandidates(plan: Outline, table: OptionTable, before: readonly string[]) {
  const questions = plan.asks.map(({ descriptors }) => descriptors[0]!)
  const isAnswerAt = (place: number): boolean =>
    table.isAnswer(table.syntax.split(before.at(place) ?? '')) && !/[=:]/.test(before.at(place)!)
  // bash cuts "overwrite=t" into three words.
  if (before.at(-1) === '=' && isAnswerAt(-3)) return choicesOf(questions.find(({ name }) => name === before.at(-2)))
  if (!isAnswerAt(-1)) return undefined
  return questions.flatMap((question) => {
    const choices = choicesOf(question)
    return (choices.length > 0 ? choices : ['']).map((choice) => `${question.name}=${choice}`)
  })
}

function candidates(program: Program, before: readonly string[], current: string): string[] {
  const { long } = program.syntax
  if (before.at(-1) === `${long}completion`) return ['bash', 'zsh', 'fish']
  const { plan, named, words, mistake } = readInvocation(program, before)
  if (mistake) return []
  const typed = named ? [...plan!.name.split(' '), ...words] : words
  const isAmongCommandWords = commandWords(program, typed).length === typed.length
  const nextWords = isAmongCommandWords ? groupOf(program, typed).map(({ name }) => name.split(' ')[typed.length]!) : []
  const wantsOption = current.startsWith(long[0]!) && !words.includes(END_OF_OPTIONS)
  const own = ['help', 'json', ...(typed.length === 0 ? ['version', ...valuedOptions(program)] : [])]
  if (!plan) return wantsOption ? own.map((name) => long + name) : nextWords

  const table = tableOf(plan, program.syntax)
  const values = answerCandidates(plan, table, words) ?? valueCandidates(table, words, current)
  if (values) return values
  if (table.takesAnswers) own.push(ANSWER)
  const options = [...table.descriptors.flatMap(({ name, aliases }) => [name, ...aliases]), ...own].map(
    (name) => long + name,
  )
  if (wantsOption) return options
  const { args } = parseWords(table, words, false)
  const operand = table.operands.find(({ name, rest }) => rest || !(name in args))
  // Nothing at all lets the shell offer file names for an operand.
  return [...nextWords, ...(operand ? choicesOf(operand) : options)]
}

/** Answers a shell: the words that the last of `words` could become, one a line. */
export function complete(program: Program, words: readonly string[]): string {
  const typed = words.at(-1) === '=' ? [...words, ''] : words
  const current = typed.at(-1) ?? ''
  const matching = candidates(program, typed.slice(0, -1), current).filter(
    (word) => word.toLowerCase().startsWith(current.toLowerCase()) && printable(word) === word,
  )
  return [...new Set(matching)].map((word) => `${word}\n`).join('')
}
