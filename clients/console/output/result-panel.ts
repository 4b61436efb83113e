import type { CommandOutput } from '../../typescript/browser.js'
import { element, fill } from '../dom.js'
import { grouped } from '../wording.js'
import { envelopeView } from './envelope-view.js'
import { InterimLog } from './interim-log.js'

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
  #log: InterimLog | undefined
  #startedAt = 0
  #wasRevealed = false

  start(): void {
    this.#startedAt = performance.now()
    this.#wasRevealed = false
    this.#log = new InterimLog()
    this.#summarise('info', 'running')
    fill(this.#body, this.#log.element)
  }

  interim(envelope: CommandOutput): void {
    this.#log?.add(envelope)
    this.#reveal()
  }

  answer(envelope: CommandOutput): void {
    const { status, code, reason } = envelope
    const took = `${grouped(Math.round(performance.now() - this.#startedAt))} ms`
    this.#summarise(status, status, [reason, `code ${code}`, took].filter(Boolean).join(' · '))
    this.#end(envelopeView(envelope))
    if (!envelope.issues) this.#reveal()
  }

  /** Ends a call that has no envelope. */
  fail(verdict: string, why: string): void {
    this.#summarise('error', verdict)
    this.#end(element('p', { class: 'blank' }, why))
  }

  /** On a narrow screen the panel lies below the form. It scrolls there once a call, and then leaves the reader be. */
  #reveal(): void {
    if (!this.#wasRevealed && this.#body.getBoundingClientRect().top > innerHeight) {
      this.element.scrollIntoView({ block: 'nearest' })
    }
    this.#wasRevealed = true
  }

  #summarise(status: string, verdict: string, details?: string): void {
    const badge = element('span', { class: 'badge', 'data-status': status }, verdict)
    fill(this.#summary, details && element('span', { class: 'muted' }, details), badge)
  }

  #end(outcome: HTMLElement): void {
    if (this.#log) this.#body.append(outcome)
    else fill(this.#body, outcome)
    this.#log?.finish()
    this.#log = undefined
  }
}
