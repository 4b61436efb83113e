import { isA, isPlainObject } from './realms.js'

/** Copies lists, plain objects, dates and bytes. An instance of any other class is shared. */
export function copyOfData(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (Array.isArray(value)) return value.map(copyOfData)
  // A Buffer's own `slice` shares its memory.
  if (value instanceof Uint8Array) return Uint8Array.prototype.slice.call(value)
  if (isA(value, Date)) return new Date(value)
  if (!isPlainObject(value)) return value
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyOfData(item)]))
}
