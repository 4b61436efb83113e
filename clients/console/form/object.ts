import { Invalid } from '../../../src/base/invalid.js'
import { isRecord, parseJson } from '../../../src/base/json-text.js'
import type { Json } from '../../../src/base/wire-value.js'
import type { CatalogArgument } from '../../typescript/browser.js'
import { element } from '../dom.js'
import type { Control, ControlFactory, Slot } from './control.js'
import { withEmptyChoice } from './empty-choice.js'
import { Field, schemaAt, valuesOf } from './field.js'

export function objectControl(slot: Slot, keys: readonly CatalogArgument[], controlFor: ControlFactory): Control {
  const example = typeof slot.initial === 'string' ? parseJson(slot.initial) : slot.initial
  const given = isRecord(example) && !(example instanceof Invalid) ? new Map(Object.entries(example)) : undefined
  // The examples of its keys must not bring an optional object into the call.
  const isExpected = slot.argument.required || slot.isItem
  const fields = keys.map((argument) => {
    const initial = given ? (given.get(argument.name) as Json) : isExpected ? argument.example : undefined
    const secret = slot.secret || argument.secret === true
    const schema = schemaAt(slot.types, slot.schema, argument)
    return new Field({ ...slot, argument, schema, initial, secret, isItem: false }, controlFor)
  })
  const group = element('div', { role: 'group', class: 'nested' }, ...fields.map((field) => field.element))
  const read: Control['read'] = (reading) => valuesOf(fields, () => reading)
  return withEmptyChoice({ element: group, target: group, read }, slot, 'Send an empty object')
}
