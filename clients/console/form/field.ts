import type { JsonSchema } from '../../../src/arguments/declaration.js'
import type { SchemaTypes } from '../../../src/arguments/schema-types.js'
import type { CatalogArgument } from '../../typescript/browser.js'
import { element, newId } from '../dom.js'
import type { Values } from '../values.js'
import type { Control, ControlFactory, Reading, Slot } from './control.js'
import { factsOf, typeName } from './facts.js'
import { plainSchema } from './schemas.js'

/** A named control, with its label, its help and its issue. */
export class Field {
  readonly name: string
  readonly element: HTMLElement
  readonly control: Control
  readonly #issue = element('p', { id: newId(), class: 'issue' })

  constructor(slot: Slot, controlFor: ControlFactory) {
    const { name, required, description } = slot.argument
    this.name = name
    this.control = controlFor(slot)
    const { target } = this.control
    target.id = newId()
    const label = element('label', { id: newId(), for: target.id }, name)
    const facts = element('span', { class: 'facts' }, factsOf(slot).join(' · '))
    const help = element('p', { id: newId(), class: 'help' }, description && element('span', {}, description), facts)
    target.setAttribute('aria-describedby', `${this.#issue.id} ${help.id}`)
    if (target.matches('[role=group]')) target.setAttribute('aria-labelledby', label.id)
    else if (required) target.setAttribute('aria-required', 'true')
    const isCheckbox = target.matches('[type=checkbox]')
    const head = element(
      'div',
      { class: 'field-head' },
      isCheckbox && target,
      label,
      element('span', { class: 'type' }, typeName(slot.argument)),
      required && element('span', { class: 'required' }, 'required'),
    )
    this.element = element('div', { class: 'field' }, head, help, !isCheckbox && this.control.element, this.#issue)
  }

  showIssues(messages: readonly string[]): void {
    this.#issue.textContent = messages.join('\n')
    this.control.target.setAttribute('aria-invalid', String(messages.length > 0))
  }
}

export const schemaAt = (types: SchemaTypes, { properties }: JsonSchema, { name }: CatalogArgument): JsonSchema =>
  plainSchema(types, Object(properties)[name])

/** Built from entries, since assigning to `__proto__` would drop an argument of that name. */
export const valuesOf = (fields: readonly Field[], readingFor: (field: Field) => Reading): Values =>
  Object.fromEntries(
    fields.flatMap((field) => {
      const value = field.control.read(readingFor(field))
      return value === undefined ? [] : [[field.name, value]]
    }),
  )
