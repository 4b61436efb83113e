// What a declared type adds to a value on its way out, and on its way back from JSON.
import { Bytes } from '../base/bytes.js'
import { isRecord } from '../base/json-text.js'
import { isA } from '../base/realms.js'
import { type Descriptor, kindOf, someWithin } from './descriptor.js'
import { fromBase64, viewOf } from './readers/bytes.js'

type Convert = (value: unknown) => unknown

/** A function that converts the parts of a value by their declared type; undefined where none has such a type. */
function converter(descriptor: Descriptor, byKind: Readonly<Record<string, Convert>>): Convert | undefined {
  if (!someWithin(descriptor, (part) => kindOf(part) in byKind)) return undefined
  const { item, fields } = descriptor
  if (item) {
    const convert = converter(item, byKind)!
    return (list) => (Array.isArray(list) || isA(list, Set) ? Array.from(list, convert) : list)
  }
  if (!fields) return byKind[kindOf(descriptor)]
  const parts = fields.map((field) => ({ key: field.key, convert: converter(field, byKind) }))
  return (given) => {
    const object = isRecord(given) && typeof given.toJSON === 'function' ? given.toJSON() : given
    if (!isRecord(object)) return object
    const copy = isA(object, Map) ? Object.fromEntries(object) : { ...object }
    for (const { key, convert } of parts) if (convert && Object.hasOwn(copy, key)) copy[key] = convert(copy[key])
    return copy
  }
}

const readBytes: Convert = (value) => {
  const bytes = typeof value === 'string' ? fromBase64(value) : value
  return viewOf(bytes) ?? value
}

/** They are copied, since a command may fill the same buffer again while they wait to be written. */
const markBytes: Convert = (value) => {
  const bytes = readBytes(value)
  return bytes instanceof Uint8Array ? new Bytes(bytes) : value
}

/** Makes `Bytes` of what is declared as bytes, which binary framing then sends raw. */
export const bytesMarker = (descriptor: Descriptor): Convert | undefined => converter(descriptor, { bytes: markBytes })

const readDate: Convert = (value) => (typeof value === 'string' ? new Date(value) : value)
const readBigint: Convert = (value) => (typeof value === 'string' ? BigInt(value) : value)

/** Gives back the dates, bigints and bytes of a value that was written as JSON. */
export const reviver = (descriptor: Descriptor): Convert | undefined =>
  converter(descriptor, { bytes: readBytes, date: readDate, dateTime: readDate, bigint: readBigint })
