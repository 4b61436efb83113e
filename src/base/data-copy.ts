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

/**
 * Data with each object replaced for which `replace` gives something. Only the lists and plain objects that hold such
 * an object are copied. It ends on a value that contains itself.
 */
export function replaceObjects(data: unknown, replace: (value: object) => unknown, outer = new Set<object>()): unknown {
  if (typeof data !== 'object' || data === null || outer.has(data)) return data
  const replaced = replace(data)
  if (replaced !== undefined || !(Array.isArray(data) || isPlainObject(data))) return replaced ?? data
  let copy: object | undefined
  outer.add(data)
  for (const [key, item] of Array.isArray(data) ? data.entries() : Object.entries(data)) {
    const made = replaceObjects(item, replace, outer)
    if (Object.is(made, item)) continue
    copy ??= Array.isArray(data) ? [...data] : { ...data }
    Reflect.set(copy, key, made)
  }
  outer.delete(data)
  return copy ?? data
}
