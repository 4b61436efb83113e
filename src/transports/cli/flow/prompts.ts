import { Invalid } from '../../../base/invalid.js'
import { printable, printableLines } from '../../../base/printable.js'
import type { Json } from '../../../base/wire-value.js'
import { choices } from '../../../base/wording.js'
import type { CatalogArgument } from '../../../commands/definition/catalog.js'
import type { Parameter } from '../../../commands/definition/signature.js'
import { layOut } from '../output/layout.js'
import type { Printer } from '../output/printer.js'
import { answerOf } from './answers.js'
import { type Files, isStdin, issueOf } from './files.js'
import { Keyboard } from './keyboard.js'

/** Tells what is wrong with an answer, before the call hears it and would end. */
export type AnswerCheck = (name: string, value: unknown) => Promise<string | undefined>

const SHORT_TRUTHS = new Map([
  ['y', 'yes'],
  ['n', 'no'],
])

const isYesOrNo = ({ type }: CatalogArgument): boolean => type === 'boolean' || type === 'flag'
const isHidden = ({ secret, item, fields = [] }: CatalogArgument): boolean =>
  secret === true || (item ? [item] : fields).some(isHidden)

function expected(question: Parameter): string | undefined {
  const { type, members, format, fields } = question.item ?? question
  if (question.file) return "a file's path"
  if (members) return choices(members.map(({ name }) => name))
  if (fields) return `JSON with ${choices(fields.map(({ name }) => name))}`
  return type === 'string' ? undefined : [type, format].filter(Boolean).join(' ')
}

function promptOf(question: Parameter): string {
  const { name, description = `${name}:`, default: fallback, item, file } = question
  if (isYesOrNo(question)) return `${description} [${fallback === true ? 'Y' : 'y'}/${fallback === false ? 'N' : 'n'}] `
  const hints = [expected(question), item && 'one a line, then an empty line'].filter(Boolean)
  const shown = typeof fallback === 'string' ? fallback : JSON.stringify(fallback)
  return `${description} ${hints.length > 0 ? `(${hints.join('; ')}) ` : ''}${shown && !file ? `[${shown}] ` : ''}`
}

/** Asks a call's questions on the terminal, one at a time. */
export class Prompts {
  readonly #keyboard = new Keyboard()
  readonly #ending = new AbortController()
  readonly #printer: Printer
  readonly #files: Files
  readonly #check: AnswerCheck
  #queue: Promise<unknown> = Promise.resolve()
  /** What waits to be printed, while a prompt is open. */
  #held: (() => void)[] | undefined

  constructor(printer: Printer, files: Files, check: AnswerCheck) {
    this.#printer = printer
    this.#files = files
    this.#check = check
  }

  /** Resolves to the answer; to undefined for the default, or for none. */
  ask(question: Parameter, message: unknown): Promise<unknown> {
    const answer = this.#queue.then(async () => {
      if (this.#ending.signal.aborted) return undefined
      const held: (() => void)[] = []
      this.#held = held
      try {
        if (message !== null && message !== '')
          this.#say(
            layOut(message as Json)
              .join('\n')
              .replace(/^\n/, ''),
          )
        return await this.#untilGood(question)
      } finally {
        this.#held = undefined
        for (const print of held) print()
      }
    })
    this.#queue = answer.catch(() => {})
    return answer
  }

  /** Prints now, or else after the open prompt, which it would write over. */
  between(print: () => Promise<void> | undefined): Promise<void> | undefined {
    const held = this.#held
    return held ? new Promise((resolve) => held.push(() => resolve(print()))) : print()
  }

  /** Withdraws the open questions, and resolves once the terminal is given back. */
  async close(): Promise<void> {
    this.#ending.abort()
    await this.#queue
  }

  #say(text: string): void {
    this.#printer.err(`${text}\n`)
  }

  async #untilGood(question: Parameter): Promise<unknown> {
    for (;;) {
      const texts = await this.#typed(question)
      if (!texts || (texts.length === 0 && !question.required)) return undefined
      if (texts.length === 0 && !question.item) {
        this.#say('This question has no default. Type an answer, or Ctrl-C to cancel.')
        continue
      }
      const value = await this.#valueOf(question, texts)
      const { name } = question
      const wrong = value instanceof Invalid ? issueOf(name, value).message : await this.#check(name, value)
      if (wrong === undefined) return value
      this.#say(printableLines(wrong).join('\n'))
    }
  }

  async #valueOf(question: Parameter, texts: readonly string[]): Promise<unknown> {
    if (question.file && texts.some(isStdin)) return new Invalid('stdin is this terminal')
    const truth = isYesOrNo(question) && SHORT_TRUTHS.get(texts[0]!.trim().toLowerCase())
    return truth || answerOf(question, texts, this.#files)
  }

  /** The lines of one answer, which are none for an empty line; undefined at Ctrl-D. */
  async #typed(question: Parameter): Promise<string[] | undefined> {
    const texts: string[] = []
    this.#printer.err('')
    do {
      const prompt = texts.length === 0 ? printable(promptOf(question)) : '> '
      const line = await this.#keyboard.line(prompt, isHidden(question), this.#ending.signal)
      if (line === undefined) return undefined
      if (line === '') break
      texts.push(line)
    } while (question.item)
    return texts
  }
}
