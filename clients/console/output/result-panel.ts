import { isBytesSchema } from '../../../src/arguments/marks.js'
import type { CatalogCommand, CommandOutput } from '../../typescript/browser.js'
import { element, fill } from '../dom.js'
import type { QuestionForm } from '../form/question-form.js'
import { grouped } from '../wording.js'
import { envelopeView } from './envelope-view.js'
import { InterimLog } from './interim-log.js'
import { ItemList, type ItemSink } from './item-list.js'
import { JoinedFile } from './joined-file.js'

/** The latest call of a command, from its start to its end. */
export class ResultPanel {
  readonly #summary = element('div', { role: 'status', class: 'tools' })
  readonly #body = element('div', {}, element('p', { class: 'blank' }, 'Run the command to see its answer here.'))
  readonly element: HTMLElement = element(
    'section',
    { class: 'card', 'aria-label': 'Result' },
    element('div', { class: 'card-head' }, element('h3', {}, 'Result'), this.#summary),
    this.#body,
  )
  readonly #questions = element('div')
  #log: InterimLog | undefined
  #items: ItemSink | undefined
  #startedAt = 0
  #wasRevealed = false

  start({ yields }: CatalogCommand): void {
    this.#startedAt = performance.now()
    this.#wasRevealed = false
    this.#log = new InterimLog()
    this.#items = yields && (isBytesSchema(yields) ? new JoinedFile() : new ItemList())
    this.#summarise('info', 'running')
    fill(this.#body, this.#log.element, this.#questions, this.#items?.element)
  }

  item(item: unknown): void {
    this.#items?.add(item)
    this.#reveal()
  }

  /** Shows a question until it is answered or the call ends. */
  ask(question: QuestionForm): void {
    const questions = this.#questions
    questions.append(question.element)
    if (questions.childElementCount === 1) question.focus()
    this.#summarise('warning', 'asking')
    void question.answered.then(() => {
      if (questions.childElementCount === 0) this.#summarise('info', 'running')
      questions.querySelector<HTMLElement>('input, textarea, select, button')?.focus()
    })
  }

  interim(envelope: CommandOutput): void {
    this.#log?.add(envelope)
    this.#reveal()
  }

  answer(envelope: CommandOutput): void {
    const { status, code, reason, error } = envelope
    const took = `${grouped(Math.round(performance.now() - this.#startedAt))} ms`
    this.#summarise(status, status, [reason ?? error, `code ${code}`, took].filter(Boolean).join(' · '))
    this.#end(envelopeView(envelope), status !== 'error', envelope.file?.name)
    if (!envelope.issues) this.#reveal()
  }

  /** Ends a call that has no envelope. */
  fail(verdict: string, why: string): void {
    this.#summarise('error', verdict)
    this.#end(element('p', { class: 'blank' }, why), false)
  }

  /** On a narrow screen the panel lies below the form. It scrolls there once a call, and then leaves the reader be. */
  #reveal(): void {
    if (!this.#wasRevealed && this.#body.getBoundingClientRect().top > innerHeight / 2) {
      this.element.scrollIntoView({ block: 'nearest' })
    }
    this.#wasRevealed = true
  }

  #summarise(status: string, verdict: string, details?: string): void {
    const badge = element('span', { class: 'badge', 'data-status': status }, verdict)
    fill(this.#summary, details && element('span', { class: 'muted' }, details), badge)
  }

  #end(outcome: HTMLElement, isWhole: boolean, name?: string): void {
    fill(this.#questions)
    this.#items?.finish(isWhole, name)
    this.#items = undefined
    if (this.#log) this.#body.append(outcome)
    else fill(this.#body, outcome)
    this.#log?.finish()
    this.#log = undefined
  }
}
