import { liftBytes, type Path } from '../../../src/base/bytes.js'
import { fileInfoIn } from '../../../src/base/files.js'
import type { CommandOutput } from '../../typescript/browser.js'
import { button, element } from '../dom.js'
import { asText, clipped, grouped, plainJson } from '../wording.js'
import { bytesView, download } from './bytes-view.js'

/** Laying out megabytes of text would freeze the page. */
const MOST_SHOWN = 50_000
const MOST_FILES = 20

function textBlock(text: string, label: string): HTMLElement {
  const cut = `The first ${grouped(MOST_SHOWN)} of ${grouped(text.length)} characters. The download holds all.`
  return element(
    'div',
    {},
    element('pre', { tabindex: '0', role: 'group', 'aria-label': label }, clipped(text, MOST_SHOWN)),
    text.length > MOST_SHOWN && element('p', { class: 'note' }, cut),
  )
}

/** The name that stands beside bytes, where they are the data of a file. */
function nameAt(value: unknown, path: Path): string | undefined {
  const holder = path.slice(0, -1).reduce((held: unknown, step) => Object(held)[step], value)
  return path.at(-1) === 'data' ? fileInfoIn(holder)?.name : undefined
}

/** A message or an item: its text, and the files in it. `sentAs` is what the command has named its bytes. */
export function valueView(value: unknown, label: string, sentAs?: string): HTMLElement {
  const files = liftBytes(value).runs
  const cut = `The first ${MOST_FILES} of ${grouped(files.length)} files. The download holds all, as base64.`
  return element(
    'div',
    {},
    !(value instanceof Uint8Array) && textBlock(value === '' ? '""' : asText(value, 2), label),
    ...files.slice(0, MOST_FILES).map(({ path, bytes }) => {
      const name = nameAt(value, path) ?? sentAs
      return bytesView(new Blob([bytes as BlobPart]), clipped(name || path.join('.') || label, 80), name)
    }),
    files.length > MOST_FILES && element('p', { class: 'note' }, cut),
  )
}

/** A final envelope: its message, and on request all of it. */
export function envelopeView(envelope: CommandOutput): HTMLElement {
  const whole = element('details', {}, element('summary', {}, 'Envelope'))
  whole.addEventListener('toggle', () => whole.append(textBlock(asText(envelope, 2), 'Envelope')), { once: true })
  const save = button('Download', () => download([plainJson(envelope)], 'envelope.json'), { class: 'link' })
  const saysNothing = envelope.itemCount !== undefined && envelope.message === null
  return element(
    'div',
    {},
    !saysNothing && valueView(envelope.message, 'Message', envelope.file?.name),
    envelope.data !== undefined && element('p', { class: 'note' }, 'Data'),
    envelope.data !== undefined && valueView(envelope.data, 'Data'),
    element('div', { class: 'card-foot' }, whole, save),
  )
}
