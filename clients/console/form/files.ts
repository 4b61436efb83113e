import { asksForSecret, hasBytesItems } from '../../../src/arguments/marks.js'
import { announceEdit, button, element } from '../dom.js'
import { Upload } from '../values.js'
import { sized } from '../wording.js'
import type { Control, Slot } from './control.js'
import { withEmptyChoice } from './empty-choice.js'
import { jsonBox, parsed } from './json.js'

function picker(kind: Upload['kind']): Control & { read(): Upload | undefined } {
  const input = element('input', { type: 'file' })
  const size = element('span', { class: 'muted', hidden: true })
  const clear = button(
    'Clear',
    () => {
      input.value = ''
      announceEdit(input)
      input.focus()
    },
    { hidden: true },
  )
  const read = (): Upload | undefined => (input.files?.[0] ? new Upload(input.files[0], kind) : undefined)
  input.addEventListener('input', () => {
    const picked = read()
    size.textContent = picked ? sized(picked.file.size) : ''
    for (const part of [size, clear]) part.hidden = !picked
  })
  return { element: element('div', { class: 'row picker' }, input, size, clear), target: input, read }
}

export function bytesControl({ argument: { maxBytes, type }, isItem }: Slot): Control {
  const control = picker(type === 'file' ? 'file' : 'bytes')
  return {
    ...control,
    read({ refuse }) {
      const picked = control.read()
      if (!picked && isItem) refuse('Pick a file for each item, or remove the item.')
      if (picked && maxBytes !== undefined && picked.file.size > maxBytes) {
        refuse(`The file holds ${sized(picked.file.size)}, and the most is ${sized(maxBytes)}.`)
      }
      return picked
    },
  }
}

/** A file of bytes; for any other item, JSON lines that are typed or in a file. */
export function streamControl(slot: Slot): Control {
  const { item, name } = slot.argument
  if (item?.type === 'bytes' && hasBytesItems(slot.schema)) return picker('chunks')
  const example = Array.isArray(slot.initial) ? slot.initial.map((each) => JSON.stringify(each)).join('\n') : ''
  const secret = slot.secret || (item !== undefined && asksForSecret(item))
  const { input, text } = jsonBox(example, secret)
  input.placeholder = 'One JSON value a line, or pick a file of them'
  const file = picker('lines')
  file.target.setAttribute('aria-label', `${name} from a file`)
  file.target.addEventListener('input', () => {
    input.disabled = file.read() !== undefined
  })
  const read: Control['read'] = (reading) =>
    file.read() ??
    text()
      .split('\n')
      .flatMap((line, index) => (line.trim() === '' ? [] : [parsed(line, reading, `Line ${index + 1}: `)]))
      .map((each) => (secret && reading.masked ? '<secret>' : each))
  const both = element('div', { class: 'items' }, input, file.element)
  return withEmptyChoice({ element: both, target: input, read }, slot, 'Send no items')
}
