import { element } from '../dom.js'
import type { Value } from '../values.js'
import type { Control, Slot } from './control.js'

const isEmpty = (value: Value | undefined): boolean => ['""', '[]', '{}'].includes(JSON.stringify(value))

/** Leaves an empty value out, unless the checkbox that it adds says to send it. */
export function withEmptyChoice(control: Control, { isItem, initial }: Slot, label: string): Control {
  if (isItem) return control
  const checkbox = element('input', { type: 'checkbox', checked: isEmpty(initial) })
  const choice = element('label', { class: 'empty-choice' }, checkbox, label)
  const refresh = (): void => {
    choice.hidden = !isEmpty(control.read({ masked: false, refuse() {} }))
  }
  control.element.addEventListener('input', refresh)
  refresh()
  return {
    element: element('div', { class: 'emptiable' }, control.element, choice),
    target: control.target,
    read(reading) {
      const value = control.read(reading)
      return isEmpty(value) && !checkbox.checked ? undefined : value
    },
  }
}
