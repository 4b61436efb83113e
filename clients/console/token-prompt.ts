import { button, element, newId } from './dom.js'

/** The dialog that asks for the bearer token. */
export class TokenPrompt {
  readonly element: HTMLDialogElement
  readonly #issue = element('p', { id: newId(), role: 'alert', class: 'issue' })
  readonly #input = element('input', { id: newId(), type: 'password', 'aria-describedby': this.#issue.id })

  constructor(onToken: (token: string) => void) {
    const heading = element('h2', { id: newId() }, 'This server needs a token')
    const form = element(
      'form',
      {},
      heading,
      element('p', { class: 'muted' }, 'It is sent to this server alone, and forgotten when you leave the page.'),
      element('div', { class: 'field' }, element('label', { for: this.#input.id }, 'Token'), this.#input, this.#issue),
      element(
        'div',
        { class: 'row' },
        element('button', { type: 'submit', class: 'primary' }, 'Connect'),
        button('Not now', () => this.close()),
      ),
    )
    form.addEventListener('submit', (event) => {
      event.preventDefault()
      const token = this.#input.value.trim()
      // No header can carry anything else, and the failure would look like a server that is down.
      if (/^[ -~]+$/.test(token)) onToken(token)
      else this.ask('A token is one or more printable ASCII characters.')
    })
    this.element = element('dialog', { 'aria-labelledby': heading.id }, form)
    this.element.addEventListener('close', () => form.reset())
  }

  ask(issue: string): void {
    this.#issue.textContent = issue
    this.#input.setAttribute('aria-invalid', String(issue !== ''))
    if (!this.element.open) this.element.showModal()
    this.#input.focus()
    this.#input.select()
  }

  close(): void {
    this.element.close()
  }
}
