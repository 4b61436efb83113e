import { button, element } from '../dom.js'
import { type Call, WRITERS } from './snippets.js'

/** The call in the form, written for other tools. */
export class SnippetPanel {
  readonly element: HTMLElement
  readonly #code = element('pre', { tabindex: '0', class: 'snippet' })
  readonly #note = element('span', { role: 'status', class: 'muted' })
  readonly #copy = button('Copy', () => void this.#copyCode())
  readonly #choices = Object.keys(WRITERS).map((name) => button(name, () => this.#choose(name)))
  #chosen = 'curl'
  #call: Call | undefined

  constructor() {
    const head = element(
      'div',
      { class: 'card-head' },
      element('div', { class: 'segments' }, ...this.#choices),
      element('div', { class: 'tools' }, this.#note, this.#copy),
    )
    this.element = element('section', { class: 'card', 'aria-label': 'The same call' }, head, this.#code)
  }

  /** Undefined where the form holds something that no request can carry. */
  show(call: Call | undefined): void {
    this.#call = call
    this.#choose(this.#chosen)
  }

  #choose(name: string): void {
    this.#chosen = name
    for (const choice of this.#choices) choice.setAttribute('aria-pressed', String(choice.textContent === name))
    this.#code.textContent = this.#call ? WRITERS[name]!(this.#call) : 'A field cannot be read yet.'
    this.#copy.disabled = !this.#call
    this.#note.textContent = ''
  }

  async #copyCode(): Promise<void> {
    try {
      await navigator.clipboard.writeText(this.#code.textContent ?? '')
      this.#note.textContent = 'Copied'
    } catch {
      // A page on plain HTTP beyond loopback has no clipboard.
      getSelection()?.selectAllChildren(this.#code)
      this.#note.textContent = 'Selected; copy it by hand'
    }
  }
}
