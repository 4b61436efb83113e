// Puts the page together, and keeps it in step with whether the server is there and lets it in.
import { CallError, type Catalog, type CommandOutput } from '../typescript/browser.js'
import { CommandView } from './command-view.js'
import { button, element, fill } from './dom.js'
import { Server } from './server.js'
import { TokenPrompt } from './token-prompt.js'
import { Workspace } from './workspace.js'

const server = new Server()
const workspace = new Workspace((command) => new CommandView(command, server, noteOutcome))
const tokenPrompt = new TokenPrompt((token) => {
  server.useToken(token)
  void loadCatalog()
})
const masthead = element('header', { class: 'masthead' })
const notice = element('div', { role: 'alert', class: 'notice' })

function showMasthead({ name, version, description }: Partial<Catalog>): void {
  fill(
    masthead,
    element('img', { src: 'console.svg', alt: '', width: '26', height: '26' }),
    element('h1', {}, name),
    version && element('span', { class: 'version' }, version),
    description && element('p', { class: 'muted' }, description),
    // A server may list its commands to anyone, and still want to know who calls.
    button('Set token', () => tokenPrompt.ask(''), { class: 'link' }),
  )
}

function showNotice(title: string, detail: string, action: HTMLElement): void {
  fill(notice, element('p', {}, element('strong', {}, title), ` ${detail}`), action)
}

function showUnreachable(): void {
  showNotice('The server cannot be reached.', `Check that it is running at ${server.url}.`, retryButton())
}

function retryButton(): HTMLElement {
  const retry = button('Try again', () => {
    retry.textContent = 'Trying…'
    void loadCatalog().then(() => notice.querySelector('button')?.focus())
  })
  return retry
}

function askForToken(): void {
  const ask = (): void => tokenPrompt.ask(server.needsToken ? 'The token was not accepted.' : '')
  showNotice('A token is needed.', 'The server takes no calls without one.', button('Enter token', ask))
  ask()
}

function noteOutcome(outcome: CommandOutput | Error): void {
  if (outcome instanceof Error) showUnreachable()
  else if (outcome.reason === 'unauthorized') askForToken()
  // A cancel is answered by the client, so it says nothing of the server.
  else if (outcome.reason !== 'cancelled') fill(notice)
}

async function loadCatalog(): Promise<void> {
  const catalog = await server.describe().catch((error: Error) => error)
  if (catalog instanceof CallError && catalog.envelope.reason === 'unauthorized') return askForToken()
  tokenPrompt.close()
  if (catalog instanceof CallError) showNotice('The commands cannot be listed.', catalog.message, retryButton())
  else if (catalog instanceof Error) showUnreachable()
  else {
    fill(notice)
    showMasthead(catalog)
    workspace.show(catalog)
  }
}

showMasthead({ name: 'cmdwire' })
document.body.append(masthead, notice, workspace.element, tokenPrompt.element)
void loadCatalog()
