import type { Json } from '../../../src/base/wire-value.js'
import { element } from '../dom.js'
import { asText } from '../wording.js'
import type { Control, Slot } from './control.js'

interface Choice {
  readonly label: string
  readonly value: Json | undefined
}

function menu({ argument, initial, isItem }: Slot, offered: readonly Choice[]): Control {
  const choices = [...offered]
  if (!isItem) choices.unshift({ label: argument.required ? 'Choose…' : 'Left out', value: undefined })
  // An example may be an alias or a number.
  if (initial !== undefined && !choices.some(({ value }) => value === initial)) {
    choices.push({ label: asText(initial), value: initial })
  }
  const options = choices.map(({ label, value }) =>
    element('option', { selected: value === initial, class: value === undefined && 'nothing' }, label),
  )
  const select = element('select', {}, ...options)
  return { element: select, target: select, read: () => choices[select.selectedIndex]?.value }
}

export const enumControl = (slot: Slot): Control =>
  menu(
    slot,
    (slot.argument.members ?? []).map(({ name, description }) => ({
      label: description ? `${name} — ${description}` : name,
      value: name,
    })),
  )

export const booleanControl = (slot: Slot): Control =>
  menu(slot, [
    { label: 'true', value: true },
    { label: 'false', value: false },
  ])

export function flagControl(slot: Slot): Control {
  const { argument, initial = false, isItem } = slot
  // A checkbox has two states, which is enough only where leaving the flag out is known to mean false.
  if (argument.default !== false || argument.env || argument.nullable || typeof initial !== 'boolean')
    return booleanControl(slot)
  const input = element('input', { type: 'checkbox', checked: initial })
  return { element: input, target: input, read: () => (input.checked || isItem ? input.checked : undefined) }
}
