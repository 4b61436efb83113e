import type { CatalogCommand } from '../typescript/browser.js'
import { element, fill } from './dom.js'
import { pathOf } from './wording.js'

export const hashOf = ({ name }: CatalogCommand): string => `#${pathOf(name)}`

const STEPS = new Map([
  ['ArrowDown', 1],
  ['ArrowUp', -1],
])

/** The searchable list of commands. */
export class CommandList {
  readonly #search = element('input', { type: 'search', placeholder: 'Search', 'aria-label': 'Search commands' })
  readonly #list = element('ul')
  readonly #nothing = element('p', { role: 'status', class: 'muted' })
  readonly element: HTMLElement = element('nav', { 'aria-label': 'Commands' }, this.#search, this.#list, this.#nothing)
  readonly #onChoose: (command: CatalogCommand) => void
  #links = new Map<CatalogCommand, HTMLElement>()
  #matches: HTMLElement[] = []

  constructor(onChoose: (command: CatalogCommand) => void) {
    this.#onChoose = onChoose
    this.#search.addEventListener('input', () => this.#filter())
    this.element.addEventListener('keydown', (event) => this.#steer(event))
    document.addEventListener('keydown', (event) => {
      const isTyping = (event.target as Element).matches('input, textarea, select')
      if (event.key !== '/' || event.ctrlKey || event.metaKey || isTyping) return
      event.preventDefault()
      this.#search.focus()
      this.#search.select()
    })
  }

  show(commands: readonly CatalogCommand[]): void {
    this.#links = new Map(commands.map((command) => [command, this.#linkTo(command)]))
    this.#filter()
  }

  mark(chosen: CatalogCommand | undefined): void {
    for (const [command, link] of this.#links) link.setAttribute('aria-current', String(command === chosen))
  }

  #linkTo(command: CatalogCommand): HTMLElement {
    const parts = [element('strong', {}, command.name), ' ', element('span', {}, command.description)]
    const link = element('a', { href: hashOf(command) }, ...parts)
    link.addEventListener('click', (event) => {
      // These open another tab or window.
      if (event.ctrlKey || event.metaKey || event.shiftKey) return
      event.preventDefault()
      this.#onChoose(command)
    })
    return link
  }

  #filter(): void {
    const words = this.#search.value.toLowerCase().split(/\s+/)
    const holdsAll = (text: string): boolean => words.every((word) => text.toLowerCase().includes(word))
    // Enter opens the first, so matches by name come before those by description.
    this.#matches = [...this.#links]
      .filter(([{ name, description }]) => holdsAll(`${name} ${description}`))
      .sort(([one], [other]) => Number(holdsAll(other.name)) - Number(holdsAll(one.name)))
      .map(([, link]) => link)
    fill(this.#list, ...this.#matches.map((link) => element('li', {}, link)))
    this.#nothing.textContent = this.#matches.length === 0 && this.#search.value ? 'No command matches.' : ''
  }

  #steer(event: KeyboardEvent): void {
    const stops: HTMLElement[] = [this.#search, ...this.#matches]
    const step = STEPS.get(event.key)
    if (step) stops[stops.indexOf(event.target as HTMLElement) + step]?.focus()
    else if (event.key === 'Enter' && event.target === this.#search) this.#matches[0]?.click()
    else return
    event.preventDefault()
  }
}
