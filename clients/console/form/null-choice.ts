import { element } from '../dom.js'
import type { Control } from './control.js'

/** Adds a checkbox that sends null in place of whatever the control holds. */
export function withNullChoice(control: Control, isNull: boolean): Control {
  const checkbox = element('input', { type: 'checkbox', checked: isNull })
  const value = element('fieldset', { role: 'none', disabled: isNull }, control.element)
  checkbox.addEventListener('input', () => {
    value.disabled = checkbox.checked
  })
  return {
    element: element(
      'div',
      { class: 'nullable' },
      value,
      element('label', { class: 'empty-choice' }, checkbox, 'Send null'),
    ),
    target: control.target,
    read: (reading) => (checkbox.checked ? null : control.read(reading)),
  }
}
