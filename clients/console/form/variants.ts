import { element, fill } from '../dom.js'
import type { Values } from '../values.js'
import { clipped } from '../wording.js'
import type { Control, ControlFactory, Slot } from './control.js'
import { objectControl } from './object.js'
import { variantsOf } from './schemas.js'

/** Offers fields in place of a box of JSON, for each object that its schema describes. */
export function withVariants(json: Control, slot: Slot, controlFor: ControlFactory): Control {
  const variants = variantsOf(slot.types, slot.schema)
  if (variants.length === 0) return json
  const labels = ['As JSON', ...variants.map(({ label }) => `As fields ${clipped(label, 80)}`)]
  const menu = element(
    'select',
    { 'aria-label': `Form of ${slot.argument.name}` },
    ...labels.map((label) => element('option', {}, label)),
  )
  const shown = element('div', {}, json.element)
  /** Each is made when it is first chosen, and keeps what was typed in it. */
  const controls = [json]
  menu.addEventListener('input', () => {
    controls[menu.selectedIndex] ??= fieldsFor(menu.selectedIndex - 1)
    fill(shown, controls[menu.selectedIndex]!.element)
  })

  function fieldsFor(index: number): Control {
    const { schema, fixed, keys } = variants[index]!
    // Choosing it says that it is to be sent, as adding an item does.
    const control = objectControl({ ...slot, schema, initial: undefined, isItem: true }, keys, controlFor)
    control.target.setAttribute('aria-label', slot.argument.name)
    return { ...control, read: (reading) => ({ ...fixed, ...(control.read(reading) as Values) }) }
  }

  return {
    element: element('div', { class: 'items' }, menu, shown),
    target: json.target,
    read: (reading) => controls[menu.selectedIndex]!.read(reading),
  }
}
