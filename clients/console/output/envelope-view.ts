import type { CommandOutput } from '../../typescript/browser.js'
import { button, element } from '../dom.js'
import { asText, clipped, grouped } from '../wording.js'

/** Laying out megabytes of text would freeze the page. */
const MOST_SHOWN = 50_000
const DOWNLOAD_MS = 60_000

function download(envelope: CommandOutput): void {
  const href = URL.createObjectURL(new Blob([JSON.stringify(envelope)], { type: 'application/json' }))
  element('a', { href, download: 'envelope.json' }).click()
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MS)
}

function textBlock(text: string, label: string): HTMLElement {
  const cut = `The first ${grouped(MOST_SHOWN)} of ${grouped(text.length)} characters. The download holds all.`
  return element(
    'div',
    {},
    element('pre', { tabindex: '0', role: 'group', 'aria-label': label }, clipped(text, MOST_SHOWN)),
    text.length > MOST_SHOWN && element('p', { class: 'note' }, cut),
  )
}

/** A final envelope: its message, and on request all of it. */
export function envelopeView(envelope: CommandOutput): HTMLElement {
  const { message } = envelope
  const whole = element('details', {}, element('summary', {}, 'Envelope'))
  whole.addEventListener('toggle', () => whole.append(textBlock(asText(envelope, 2), 'Envelope')), { once: true })
  const save = button('Download', () => download(envelope), { class: 'link' })
  return element(
    'div',
    {},
    textBlock(message === '' ? '""' : asText(message, 2), 'Message'),
    element('div', { class: 'card-foot' }, whole, save),
  )
}
