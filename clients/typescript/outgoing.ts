// What a caller's values become on their way to the server.

import { type ByteRun, type Path, placeBytes } from '../../src/base/bytes.js'
import { isFile } from '../../src/base/files.js'
import { isA } from '../../src/base/realms.js'
import { headerOf } from '../../src/flow/binary-framing.js'

/** Whether a value is to be fed as items. Arrays, sets, maps, bytes and what has `toJSON` are data. */
export function isSource(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || Array.isArray(value) || 'toJSON' in value) return false
  if (mustBeRead(value)) return true
  return Symbol.iterator in value && !(isA(value, Set) || isA(value, Map) || bytesIn(value))
}

/** Whether a source is an object with keys too, such as a vector, which an ordinary argument takes as JSON. */
export const isAlsoData = (source: object): boolean =>
  !mustBeRead(source) && (ArrayBuffer.isView(source) || Object.keys(source).length > 0)

/** A value as JSON, with null in place of the bytes that travel beside it. It shares nothing with the value. */
export interface Written {
  readonly json: string
  readonly runs: readonly ByteRun[]
  /** Set where it holds files. Their runs are empty until this resolves. */
  readonly loading?: Promise<unknown>
}

/** A piece of binary framing's stream. */
export type Piece = string | Uint8Array

/** Deeper than any server reads. */
const DEEPEST = 1001
const BASE64_STEP = 3 * 4096

/** The bytes in a value that is nothing else. The tag also knows those of another realm, such as a test runner's. */
export function bytesIn(value: unknown): Uint8Array | undefined {
  if (isA(value, ArrayBuffer)) return new Uint8Array(value)
  if (!ArrayBuffer.isView(value) || !/^(?:Uint8Array|DataView)$/.test((value as Uint8Array)[Symbol.toStringTag])) {
    return undefined
  }
  return new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
}

/** Whether a value holds nothing until it is read, so that JSON would show it as {}. */
export const mustBeRead = (value: object): boolean =>
  Symbol.asyncIterator in value ||
  value instanceof Blob ||
  typeof (value as ReadableStream).getReader === 'function' ||
  (Symbol.iterator in value && typeof (value as unknown as Iterator<unknown>).next === 'function')

const uncarried = (path: Path, what: unknown): TypeError =>
  new TypeError(
    `The ${path[0] === 'args' ? 'argument' : 'value'} "${path.at(-1)}" is ${what}, which JSON cannot carry.`,
  )

/** A run, or one whose bytes are still to be read from a file. */
type Run = ByteRun & { readonly file?: File }

function preparedKeys(value: object, path: (string | number)[], runs: Run[]): unknown {
  const original = value as Record<string | number, unknown>
  let copy: typeof original | undefined
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    const item = original[key]
    if (typeof item === 'string' || Number.isFinite(item)) continue
    path.push(key)
    const made = prepared(item, path, runs)
    path.pop()
    if (made === item) continue
    copy ??= (Array.isArray(value) ? [...value] : { ...value }) as typeof original
    copy[key] = made
  }
  return copy ?? value
}

/** Gives the standard form to values that JSON.stringify would refuse or silently change. */
function prepared(value: unknown, path: (string | number)[], runs: Run[]): unknown {
  if (typeof value === 'bigint') return String(value)
  if (typeof value === 'number' && !Number.isFinite(value)) throw uncarried(path, value)
  if (typeof value !== 'object' || value === null) return value
  if (path.length > DEEPEST) throw uncarried(path, 'circular or nested too deeply')
  const bytes = bytesIn(value)
  if (bytes) {
    runs.push({ path: [...path], bytes: bytes.slice() })
    return null
  }
  if (isA(value, Date) && Number.isNaN(value.getTime())) throw uncarried(path, value)
  const { toJSON } = value as { toJSON?: unknown }
  const data = typeof toJSON === 'function' ? toJSON.call(value, String(path.at(-1))) : value
  if (data !== value) return prepared(data, path, runs)
  if (isA(value, Map)) return preparedKeys(Object.fromEntries(value), path, runs)
  if (isA(value, Set)) return preparedKeys([...value], path, runs)
  if (!mustBeRead(value)) return preparedKeys(value, path, runs)
  if (!isFile(value)) throw uncarried(path, 'a stream or a Blob that is not the one stream argument')
  runs.push({ path: [...path, 'data'], bytes: new Uint8Array(), file: value })
  return { name: value.name, type: value.type, data: null }
}

/** Writes the value that will stand at `path` in a message. */
export function written(value: unknown, ...path: (string | number)[]): Written {
  const runs: Run[] = []
  const json = JSON.stringify(prepared(value, path, runs)) ?? 'null'
  if (!runs.some(({ file }) => file)) return { json, runs }
  const load = async ({ path, file }: Run, index: number): Promise<void> => {
    if (file) runs[index] = { path, bytes: new Uint8Array(await file.arrayBuffer()) }
  }
  return { json, runs, loading: Promise.all(runs.map(load)) }
}

function base64Of(bytes: Uint8Array): string {
  let text = ''
  for (let at = 0; at < bytes.length; at += BASE64_STEP) {
    text += btoa(String.fromCharCode(...bytes.subarray(at, at + BASE64_STEP)))
  }
  return text
}

/** The JSON of what was written under one key of a message, with its bytes as base64. */
export function withTextFraming({ json, runs }: Written): string {
  if (runs.length === 0) return json
  const holder = [JSON.parse(json)]
  const texts = runs.map(({ path, bytes }) => ({ path: [0, ...path.slice(1)], bytes: base64Of(bytes) as never }))
  placeBytes(holder, texts)
  return JSON.stringify(holder[0])
}

/** A whole message with binary framing. */
export const withBinaryFraming = ({ json, runs }: Written): Piece[] =>
  runs.length === 0 ? [`${json}\n`] : [`${headerOf(runs)}\n${json}\n`, ...runs.map(({ bytes }) => bytes), '\n']

/** A message with the keys of `head`, and then those of `parts`. */
export function messageOf(head: object, parts: Readonly<Record<string, Written | undefined>>): Written {
  let json = ''
  // Most keys of a head are undefined, and JSON.stringify is slow to skip them.
  for (const key in head) {
    const value = (head as Record<string, unknown>)[key]
    if (value === undefined) continue
    json += `${json === '' ? '{' : ','}"${key}":${Number.isInteger(value) ? value : JSON.stringify(value)}`
  }
  let runs: readonly ByteRun[] = []
  for (const key in parts) {
    const part = parts[key]
    if (!part) continue
    json += `,"${key}":${part.json}`
    if (part.runs.length > 0) runs = runs.concat(part.runs)
  }
  return { json: `${json}}`, runs }
}

export function joined(pieces: readonly Uint8Array[]): Uint8Array {
  if (pieces.length === 1) return pieces[0]!
  const whole = new Uint8Array(pieces.reduce((sum, { length }) => sum + length, 0))
  let at = 0
  for (const piece of pieces) {
    whole.set(piece, at)
    at += piece.length
  }
  return whole
}
