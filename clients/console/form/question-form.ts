import type { JsonSchema } from '../../../src/arguments/declaration.js'
import type { CatalogArgument } from '../../typescript/browser.js'
import { element } from '../dom.js'
import type { Value } from '../values.js'
import { asText, clipped } from '../wording.js'
import { ArgumentForm } from './argument-form.js'

const LONGEST_MESSAGE = 5000

/** Each is undefined where the answer is left to its default. */
export interface Answer {
  readonly value: Value | undefined
  readonly masked: Value | undefined
}

/** One open question. It leaves the page once it is answered. */
export class QuestionForm {
  readonly element: HTMLFormElement
  readonly answered: Promise<Answer>
  readonly #form: ArgumentForm

  constructor(question: CatalogArgument, schema: JsonSchema, message: unknown) {
    const { name, required } = question
    const form = new ArgumentForm({ arguments: [question], schema })
    this.#form = form
    this.element = element(
      'form',
      { class: 'question', novalidate: true, 'aria-label': `Question ${name}` },
      message != null &&
        element(
          'p',
          { class: typeof message === 'string' ? 'asked' : 'asked code' },
          clipped(asText(message, 2), LONGEST_MESSAGE),
        ),
      form.element,
      element('button', { type: 'submit', class: 'primary' }, 'Answer'),
    )
    this.answered = new Promise((resolve) => {
      this.element.addEventListener('submit', (event) => {
        event.preventDefault()
        const { args, issues } = form.read({ masked: false })
        const [value] = Object.values(args)
        // Sending none would end the whole call.
        if (required && value === undefined && issues.length === 0) {
          issues.push({ argument: name, problem: 'missing', message: 'Give an answer, or cancel the call.' })
        }
        form.showIssues(issues)
        if (issues.length > 0) return
        resolve({ value, masked: Object.values(form.read({ masked: true }).args)[0] })
        this.element.remove()
      })
    })
  }

  focus(): void {
    this.#form.focus()
  }
}
