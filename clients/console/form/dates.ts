import { ISO_LAYOUT, writeDay } from '../../../src/arguments/date-layout.js'
import { announceEdit, button, element } from '../dom.js'
import type { Control, Slot } from './control.js'
import { literalControl } from './text.js'

function write({ target }: Control, text: string): void {
  ;(target as HTMLInputElement).value = text
  announceEdit(target)
  target.focus()
}

/** Text in the argument's own format, which the browser's calendar can fill in. */
export function dateControl(slot: Slot): Control {
  const layout = slot.argument.format ?? ISO_LAYOUT
  const control = literalControl(slot, layout)
  const calendar = element('input', { type: 'date', class: 'calendar', tabindex: '-1', 'aria-hidden': 'true' })
  calendar.addEventListener('change', () => {
    write(control, calendar.valueAsDate ? writeDay(calendar.valueAsDate, layout) : '')
  })
  const pick = button('Pick', () => {
    // Otherwise picking the same day again, after typing another, would be no change.
    calendar.value = ''
    calendar.showPicker()
  })
  return { ...control, element: element('div', { class: 'row' }, control.element, pick, calendar) }
}

export function dateTimeControl(slot: Slot): Control {
  const control = literalControl(slot, 'yyyy-MM-ddTHH:mm:ssZ')
  const now = button('Now', () => write(control, new Date().toISOString().replace(/\.\d+/, '')))
  return { ...control, element: element('div', { class: 'row' }, control.element, now) }
}
