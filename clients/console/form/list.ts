import type { Json } from '../../../src/base/wire-value.js'
import type { CatalogArgument } from '../../typescript/browser.js'
import { announceEdit, button, element } from '../dom.js'
import { type Control, type ControlFactory, focusOn, type Slot } from './control.js'
import { withEmptyChoice } from './empty-choice.js'
import { plainSchema } from './schemas.js'

export function listControl(slot: Slot, item: CatalogArgument, controlFor: ControlFactory): Control {
  const removers = new Map<Control, HTMLElement>()
  const rows = element('div', { class: 'items' })
  const add = button('Add item', () => {
    focusOn(addRow(item.example))
    announceEdit(rows)
  })

  function renumber(): void {
    ;[...removers].forEach(([{ target }, remove], index) => {
      const name = `${slot.argument.name} ${index + 1}`
      target.setAttribute('aria-label', name)
      remove.setAttribute('aria-label', `Remove ${name}`)
    })
  }

  function addRow(initial: Json | undefined): Control {
    const schema = plainSchema(slot.types, slot.schema.items)
    const secret = slot.secret || item.secret === true
    const control = controlFor({ ...slot, argument: item, schema, initial, secret, isItem: true })
    const remove = button('Remove', () => {
      removers.delete(control)
      remove.parentElement?.remove()
      renumber()
      add.focus()
      announceEdit(rows)
    })
    removers.set(control, remove)
    rows.append(element('div', { class: 'row' }, control.element, remove))
    renumber()
    return control
  }

  // One value counts as a list of one.
  for (const initial of slot.initial === undefined ? [] : [slot.initial].flat()) addRow(initial)
  const group = element('div', { role: 'group', class: slot.isItem ? 'list nested' : 'list' }, rows, add)
  const read: Control['read'] = (reading) => [...removers.keys()].map((control) => control.read(reading) ?? null)
  return withEmptyChoice({ element: group, target: group, read }, slot, 'Send an empty list')
}
