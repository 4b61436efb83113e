import type { Catalog, CatalogCommand } from '../typescript/browser.js'
import { CommandList, hashOf } from './command-list.js'
import type { CommandView } from './command-view.js'
import { element, fill } from './dom.js'

type ViewFactory = (command: CatalogCommand) => CommandView

/** The list of commands, beside the one that the URL names. */
export class Workspace {
  readonly #list = new CommandList((command) => this.#choose(command))
  readonly #main = element('main')
  readonly element: HTMLElement = element('div', { class: 'workspace', hidden: true }, this.#list.element, this.#main)
  readonly #newView: ViewFactory
  /** By the command's whole definition, so that what was typed and what is running last until that changes. */
  readonly #views = new Map<string, CommandView>()
  #catalog: Catalog | undefined

  constructor(newView: ViewFactory) {
    this.#newView = newView
    addEventListener('hashchange', () => this.#followUrl())
  }

  show(catalog: Catalog): void {
    if (JSON.stringify(catalog) !== JSON.stringify(this.#catalog)) {
      this.#catalog = catalog
      this.#list.show(catalog.commands)
    }
    this.element.hidden = false
    this.#followUrl()
  }

  #choose(command: CatalogCommand): void {
    if (location.hash !== hashOf(command)) history.pushState(null, '', hashOf(command))
    this.#followUrl()?.focus()
  }

  #followUrl(): CommandView | undefined {
    if (!this.#catalog) return undefined
    const { name, commands } = this.#catalog
    const command = location.hash ? commands.find((each) => hashOf(each) === location.hash) : commands[0]
    this.#list.mark(command)
    document.title = command ? `${command.name} · ${name}` : name
    if (!command) {
      const why = commands.length > 0 ? `No command is at ${location.hash}.` : 'This server has no commands.'
      fill(this.#main, element('p', { class: 'blank' }, why))
      return undefined
    }
    const definition = JSON.stringify(command)
    const view = this.#views.get(definition) ?? this.#newView(command)
    this.#views.set(definition, view)
    view.refreshSnippets()
    if (!view.element.isConnected) fill(this.#main, view.element)
    return view
  }
}
