import { isBytesSchema, isFileSchema, isStreamArgument } from '../../../src/arguments/marks.js'
import { booleanControl, enumControl, flagControl } from './choices.js'
import type { Control, ControlFactory, Slot } from './control.js'
import { dateControl, dateTimeControl } from './dates.js'
import { bytesControl, streamControl } from './files.js'
import { jsonControl } from './json.js'
import { listControl } from './list.js'
import { withNullChoice } from './null-choice.js'
import { objectControl } from './object.js'
import { literalControl, numberControl, textControl } from './text.js'
import { withVariants } from './variants.js'

const FACTORIES = new Map<string, ControlFactory>([
  ['integer', numberControl],
  ['number', numberControl],
  ['bigint', literalControl],
  ['uuid', literalControl],
  ['char', literalControl],
  ['boolean', booleanControl],
  ['flag', flagControl],
  ['enum', enumControl],
  ['date', dateControl],
  ['dateTime', dateTimeControl],
  ['json', jsonControl],
])

export function controlFor(slot: Slot): Control {
  if (!slot.argument.nullable) return valueControl(slot)
  return withNullChoice(valueControl({ ...slot, initial: slot.initial ?? undefined }), slot.initial === null)
}

function valueControl(slot: Slot): Control {
  const { type, item, fields } = slot.argument
  if (isStreamArgument(slot.argument)) return streamControl(slot)
  if (type === 'bytes' && isBytesSchema(slot.schema)) return bytesControl(slot)
  if (type === 'file' && isFileSchema(slot.schema)) return bytesControl(slot)
  if (item) return listControl(slot, item, controlFor)
  if (fields) return objectControl(slot, fields, controlFor)
  // A custom type has a name of its own, and is read from text like a string.
  const factory = FACTORIES.get(type) ?? textControl
  if (slot.secret) return secretControl(slot, factory)
  return type === 'json' ? withVariants(factory(slot), slot, controlFor) : factory(slot)
}

function secretControl(slot: Slot, factory: ControlFactory): Control {
  // A menu or a calendar would show the value, and the server reads those types from text too.
  const isTyped = factory === textControl || factory === numberControl || factory === jsonControl
  const control = isTyped ? factory(slot) : literalControl(slot)
  return {
    ...control,
    read(reading) {
      const value = control.read(reading)
      return reading.masked && value !== undefined ? '<secret>' : value
    },
  }
}
