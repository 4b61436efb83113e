/** Any value that JSON can carry. */
export type Json = null | boolean | number | string | readonly Json[] | { readonly [key: string]: Json }

/** Deeper than this, a value is copied by `toWire`, which tells a cycle from mere depth. */
const PLAIN_DEPTH = 32

/** Whether JSON.stringify writes the value faithfully as it is. This is much cheaper than a replacer. */
export function isPlain(value: unknown, depth = 0): boolean {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return true
  if (typeof value === 'number') return Number.isFinite(value)
  if (typeof value !== 'object' || depth > PLAIN_DEPTH) return false
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) if (!isPlain(value[index], depth + 1)) return false
    return true
  }
  if (Object.getPrototypeOf(value) !== Object.prototype) return false
  for (const key in value) {
    const item = (value as Record<string, unknown>)[key]
    if (item !== undefined && !isPlain(item, depth + 1)) return false
  }
  return true
}

function objectFrom(entries: Iterable<readonly [unknown, unknown]>, parents: Set<object>): Json {
  const written = new Map<string, Json>()
  for (const [key, item] of entries) {
    if (item === undefined || typeof item === 'function') continue
    const name = toWire(key, parents)
    if (typeof name === 'object' && name !== null) throw new TypeError('A Map with objects as keys cannot be written.')
    if (written.has(String(name))) throw new TypeError('Two keys of a Map would be written as the same text.')
    written.set(String(name), toWire(item, parents))
  }
  return Object.fromEntries(written)
}

function objectToWire(value: object, parents: Set<object>): Json {
  if (value instanceof Date) return value.toISOString()
  if (value instanceof ArrayBuffer) return Buffer.from(value).toString('base64')
  if (value instanceof Uint8Array || value instanceof DataView) {
    return Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64')
  }
  const { toJSON, then } = value as { toJSON?: unknown; then?: unknown }
  if (typeof toJSON === 'function') return toWire(toJSON.call(value), parents)
  if (typeof then === 'function') throw new TypeError('A promise inside a message cannot be written; await it first.')
  if (Symbol.asyncIterator in value) throw new TypeError('A stream cannot be a message; send its parts with emit.')
  if (value instanceof Map) return objectFrom(value, parents)
  if (Symbol.iterator in value) return Array.from(value as Iterable<unknown>, (item) => toWire(item, parents))
  if (value instanceof Error) return { name: value.name, message: value.message }
  return objectFrom(Object.entries(value), parents)
}

/** A copy of the value as plain JSON data. It throws for what JSON would lose or change, such as a cycle or NaN. */
export function toWire(value: unknown, parents = new Set<object>()): Json {
  if (value === undefined || value === null) return null
  if (typeof value === 'string' || typeof value === 'boolean') return value
  if (typeof value === 'bigint') return value.toString()
  if (typeof value === 'number') {
    if (Number.isFinite(value)) return value
    throw new TypeError(`${value} cannot be written as JSON.`)
  }
  if (typeof value !== 'object') throw new TypeError(`A ${typeof value} cannot be written as JSON.`)
  if (parents.has(value)) throw new TypeError('A value that contains itself cannot be written as JSON.')
  parents.add(value)
  const written = objectToWire(value, parents)
  parents.delete(value)
  return written
}
