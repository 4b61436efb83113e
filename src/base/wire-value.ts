// The one serialiser: `toWire` makes plain data of any value, and `jsonText` writes plain data.
import { Bytes } from './bytes.js'
import { isA } from './realms.js'

/** Any value that JSON can carry. */
export type Json = null | boolean | number | string | readonly Json[] | { readonly [key: string]: Json }

const isWritten = (value: unknown): value is string | boolean | number =>
  typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)

const isLeftOut = (value: unknown): boolean => value === undefined || typeof value === 'function'

function checkKeysStayApart(object: object): void {
  const keys = Object.keys(object).map((key) => key.toWellFormed())
  if (new Set(keys).size < keys.length) throw new TypeError('Two keys differ only in half of a character.')
}

function copyKeys(value: object, parents: object[]): Json {
  // Spreading reads each getter once, and keeps a key named __proto__ an ordinary key.
  const copy: Record<string, unknown> = { ...value }
  let isWellFormed = true
  for (const key in copy) {
    const item = copy[key]
    if (!key.isWellFormed()) isWellFormed = false
    if (isWritten(item) || !Object.hasOwn(copy, key)) continue
    if (isLeftOut(item)) delete copy[key]
    else copy[key] = toWire(item, parents)
  }
  if (!isWellFormed) checkKeysStayApart(copy)
  return copy as Json
}

function copyMap(map: ReadonlyMap<unknown, unknown>, parents: object[]): Json {
  const written = new Map<string, Json>()
  for (const [key, item] of map) {
    if (isLeftOut(item)) continue
    const name = toWire(key, parents)
    if (typeof name === 'object' && name !== null) throw new TypeError('A Map with objects as keys cannot be written.')
    const text = String(name).toWellFormed()
    if (written.has(text)) throw new TypeError('Two keys of a Map would be written as the same text.')
    written.set(text, toWire(item, parents))
  }
  return Object.fromEntries(written)
}

function copyItems(items: Iterable<unknown>, parents: object[]): Json {
  // An iterator may give one object again and again, so each item is copied before the next is taken.
  const copy: Json[] = Array.isArray(items) ? new Array(items.length) : []
  let count = 0
  for (const item of items) copy[count++] = isWritten(item) ? item : toWire(item, parents)
  if (count < copy.length) copy.length = count
  return copy
}

const UNDECLARED_FILE = 'A file can be a message only where its type is declared with arg.file().'

/** Undefined for any other object. */
function copyBuiltIn(value: object): Json | undefined {
  if (isA(value, Date)) return value.toISOString()
  // The tag is asked, since the first use of the class would load it.
  if (/^(?:File|Blob)$/.test((value as File)[Symbol.toStringTag as never])) throw new TypeError(UNDECLARED_FILE)
  if (isA(value, ArrayBuffer)) return Buffer.from(value).toString('base64')
  // These stand for their base64 text, which is made only if text framing is written.
  if (value instanceof Bytes) return value as unknown as Json
  if (!(value instanceof Uint8Array || isA(value, DataView))) return undefined
  return Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64')
}

function copyObject(value: object, parents: object[]): Json {
  const prototype = Object.getPrototypeOf(value)
  const isLiteral = prototype === Object.prototype || prototype === Array.prototype
  const builtIn = isLiteral ? undefined : copyBuiltIn(value)
  if (builtIn !== undefined) return builtIn
  const { toJSON, then } = value as { toJSON?: unknown; then?: unknown }
  if (typeof toJSON === 'function') return toWire(toJSON.call(value), parents)
  if (typeof then === 'function') throw new TypeError('A promise inside a message cannot be written; await it first.')
  if (Symbol.asyncIterator in value)
    throw new TypeError('A stream cannot be a message; declare "yields" to send its items.')
  if (Symbol.iterator in value) {
    return !isLiteral && isA(value, Map) ? copyMap(value, parents) : copyItems(value as Iterable<unknown>, parents)
  }
  return !isLiteral && isA(value, Error) ? { name: value.name, message: value.message } : copyKeys(value, parents)
}

/**
 * A copy of the value as plain JSON data. It shares the value's strings, so it is cheap to hold.
 * It throws for what JSON would lose or change, such as a cycle or NaN.
 */
export function toWire(value: unknown, parents: object[] = []): Json {
  if (isWritten(value)) return value
  if (typeof value === 'number') throw new TypeError(`${value} cannot be written as JSON.`)
  if (value === undefined || value === null) return null
  if (typeof value === 'bigint') return value.toString()
  if (typeof value !== 'object') throw new TypeError(`A ${typeof value} cannot be written as JSON.`)
  if (parents.includes(value)) throw new TypeError('A value that contains itself cannot be written as JSON.')
  parents.push(value)
  const copy = copyObject(value, parents)
  parents.pop()
  return copy
}

/** JSON.stringify escapes a surrogate only where it is alone. An escaped backslash is matched so as to be skipped. */
const HALF_CHARACTER = /\\\\|\\ud[89a-f][\da-f]{2}/g

/** Plain data as JSON. Half of a character becomes U+FFFD, since many readers refuse it or cannot pass it on. */
export function jsonText(data: unknown): string {
  const text = JSON.stringify(data)
  return text.includes('\\ud') ? text.replace(HALF_CHARACTER, (found) => (found.length === 2 ? found : '\ufffd')) : text
}

/** Roughly how many bytes plain data takes as JSON, or in binary framing. */
export function sizeOf(data: unknown): number {
  if (typeof data === 'string' || data instanceof Uint8Array) return data.length + 3
  if (typeof data !== 'object' || data === null) return 8
  let size = 3
  if (Array.isArray(data)) for (const item of data) size += sizeOf(item)
  else for (const key in data) size += key.length + 3 + sizeOf((data as Record<string, unknown>)[key])
  return size
}
