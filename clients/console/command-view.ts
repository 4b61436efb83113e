import type { CatalogArgument, CatalogCommand, CommandOutput } from '../typescript/browser.js'
import { button, element } from './dom.js'
import { ArgumentForm } from './form/argument-form.js'
import { QuestionForm } from './form/question-form.js'
import { ResultPanel } from './output/result-panel.js'
import { SnippetPanel } from './output/snippet-panel.js'
import type { RunOptions, Server } from './server.js'
import { sendable, Unreadable, type Values } from './values.js'

/** Told how each call ended, since that also says whether the server is there and lets this page in. */
export type OnOutcome = (outcome: CommandOutput | Error) => void

/** One command: its form, its latest result, and the same call for other tools. */
export class CommandView {
  readonly element: HTMLElement
  readonly #command: CatalogCommand
  readonly #server: Server
  readonly #onOutcome: OnOutcome
  readonly #heading: HTMLElement
  readonly #form: ArgumentForm
  readonly #result = new ResultPanel()
  readonly #snippets = new SnippetPanel()
  readonly #run = element('button', { type: 'submit', class: 'primary' }, 'Run')
  readonly #cancel = button('Cancel', () => this.#running?.abort(), { hidden: true })
  #running: AbortController | undefined
  /** Those of the latest run, with secrets masked. */
  #answers: Values | undefined

  constructor(command: CatalogCommand, server: Server, onOutcome: OnOutcome) {
    this.#command = command
    this.#server = server
    this.#onOutcome = onOutcome
    this.#form = new ArgumentForm(command)
    this.#heading = element('h2', { tabindex: '-1' }, command.name)
    const actions = element('div', { class: 'actions' }, this.#run, this.#cancel)
    const form = element('form', { class: 'card', novalidate: true }, this.#form.element, actions)
    form.addEventListener('input', () => this.refreshSnippets())
    form.addEventListener('keydown', (event) => {
      if (event.key === 'Enter' && (event.ctrlKey || event.metaKey) && !event.defaultPrevented) {
        event.preventDefault()
        form.requestSubmit()
      }
    })
    form.addEventListener('submit', (event) => {
      event.preventDefault()
      if (!this.#running) void this.#submit()
    })
    this.element = element(
      'article',
      {},
      element('header', {}, this.#heading, element('p', { class: 'description' }, command.description)),
      form,
      element('div', { class: 'output' }, this.#result.element, this.#snippets.element),
    )
  }

  focus(): void {
    this.#heading.focus()
  }

  refreshSnippets(): void {
    const { args, issues } = this.#form.read({ masked: true })
    const { url, needsToken } = this.#server
    const call = { url, needsToken, command: this.#command, args, answers: this.#answers }
    this.#snippets.show(issues.length > 0 ? undefined : call)
  }

  async #submit(): Promise<void> {
    const { args, issues } = this.#form.read({ masked: false })
    this.#form.showIssues(issues)
    if (issues.length > 0) return this.#result.fail('not sent', 'A field cannot be sent as it stands.')
    const running = new AbortController()
    this.#setRunning(running)
    this.#answers = undefined
    this.refreshSnippets()
    this.#result.start(this.#command)
    const outcome = await this.#call(args, running.signal).catch((error: Error) => error)
    this.#setRunning(undefined)
    if (outcome instanceof Unreadable) return this.#result.fail('cut short', outcome.message)
    if (outcome instanceof Error) this.#result.fail('no answer', `${outcome.message}. It may or may not have run.`)
    else {
      this.#result.answer(outcome)
      this.#form.showIssues(outcome.issues ?? [])
    }
    this.#onOutcome(outcome)
  }

  async #call(args: Values, signal: AbortSignal): Promise<CommandOutput> {
    const handlers = this.#command.asks?.map((each) => [each.name, (message: unknown) => this.#ask(each, message)])
    const options: RunOptions = {
      signal,
      onInterim: (envelope) => this.#result.interim(envelope),
      onItem: (item) => this.#result.item(item),
      ...(handlers && { onAsk: Object.fromEntries(handlers) }),
    }
    return this.#server.call(this.#command, (await sendable(args)) as Record<string, unknown>, options)
  }

  async #ask(question: CatalogArgument, message: unknown): Promise<unknown> {
    const form = new QuestionForm(question, this.#command.answers ?? {}, message)
    this.#result.ask(form)
    const { value, masked } = await form.answered
    if (document.activeElement === document.body) this.#run.focus({ preventScroll: true })
    if (masked !== undefined) this.#answers = { ...this.#answers, [question.name]: masked }
    this.refreshSnippets()
    return sendable(value)
  }

  #setRunning(running: AbortController | undefined): void {
    this.#running = running
    // A button that is hidden or disabled loses the focus, and the keyboard its place.
    if (document.activeElement === this.#cancel) this.#run.focus()
    this.#run.setAttribute('aria-disabled', String(running !== undefined))
    this.#cancel.hidden = !running
  }
}
