// What a declared type adds to a value on its way out, and on its way back from JSON.
import { Bytes } from '../base/bytes.js'
import { type FilePath, fileOf, isFile, type WireFile } from '../base/files.js'
import { isRecord } from '../base/json-text.js'
import { isA } from '../base/realms.js'
import { type Descriptor, kindOf, someWithin } from './descriptor.js'
import { fromBase64, viewOf } from './readers/bytes.js'
import { looksLikeFile } from './readers/file.js'
import { schemaReviver } from './schema-values.js'

export type Convert = (value: unknown) => unknown

/** A function that converts the parts of a value that `convertOf` has one for; undefined where there are none. */
function converter(descriptor: Descriptor, convertOf: (part: Descriptor) => Convert | undefined): Convert | undefined {
  const { item, fields, standard } = descriptor
  if (standard || !(item || fields)) return convertOf(descriptor)
  if (item) {
    const convert = converter(item, convertOf)
    return convert && ((list) => (Array.isArray(list) || isA(list, Set) ? Array.from(list, convert) : list))
  }
  const parts = fields!.map((field) => ({ key: field.key, convert: converter(field, convertOf) }))
  if (!parts.some(({ convert }) => convert)) return undefined
  return (given) => {
    const object = keyed(given)
    if (!isRecord(object)) return object
    const copy = { ...object }
    for (const { key, convert } of parts) if (convert && Object.hasOwn(copy, key)) copy[key] = convert(copy[key])
    return copy
  }
}

/** What holds the keys of a value that is declared as an object. */
export function keyed(given: unknown): unknown {
  const value = isRecord(given) && typeof given.toJSON === 'function' ? given.toJSON() : given
  return isA(value, Map) ? Object.fromEntries(value) : value
}

const byKind =
  (converts: Readonly<Record<string, Convert>>) =>
  (part: Descriptor): Convert | undefined =>
    converts[kindOf(part)]

const readBytes: Convert = (value) => {
  const bytes = typeof value === 'string' ? fromBase64(value) : value
  return viewOf(bytes) ?? value
}

/** They are copied, since a command may fill the same buffer again while they wait to be written. */
const markBytes: Convert = (value) => {
  const bytes = readBytes(value)
  return bytes instanceof Uint8Array ? new Bytes(bytes) : value
}

const markFile: Convert = (value) => {
  if (!looksLikeFile(value)) return value
  const { name = '', type = '', data } = value as WireFile
  return { name, type, data: data instanceof Bytes ? data : markBytes(data) }
}

/** Makes `Bytes` of what is declared as bytes, which binary framing then sends raw. */
export const bytesMarker = (descriptor: Descriptor): Convert | undefined =>
  converter(descriptor, byKind({ bytes: markBytes, file: markFile }))

export function filePathsOf(descriptor: Descriptor): FilePath[] {
  const { item, fields = [] } = descriptor
  if (kindOf(descriptor) === 'file') return [[]]
  if (item) return filePathsOf(item).map((path) => [null, ...path])
  return fields.flatMap((field) => filePathsOf(field).map((path) => [field.key, ...path]))
}

/** A function that gives a value with its declared files read into the wire's form; undefined where none is declared. */
export function fileLoader(descriptor: Descriptor): ((value: unknown) => Promise<unknown>) | undefined {
  if (!someWithin(descriptor, (part) => kindOf(part) === 'file')) return undefined
  const reads: Promise<void>[] = []
  const startReading: Convert = (file) => {
    if (!isA(file, Blob)) return file
    const loaded = { name: isFile(file) ? file.name : '', type: file.type, data: new Bytes(0) }
    reads.push(file.arrayBuffer().then((buffer) => void Object.assign(loaded, { data: new Bytes(buffer) })))
    return loaded
  }
  const convert = converter(descriptor, byKind({ file: startReading }))!
  return async (value) => {
    const loaded = convert(value)
    await Promise.all(reads.splice(0))
    return loaded
  }
}

const readDate: Convert = (value) => (typeof value === 'string' ? new Date(value) : value)
const readBigint: Convert = (value) => (typeof value === 'string' ? BigInt(value) : value)
const readFile: Convert = (value) =>
  looksLikeFile(value) ? fileOf(value as WireFile, readBytes((value as WireFile).data) as Uint8Array) : value

const REVIVERS = byKind({ bytes: readBytes, file: readFile, date: readDate, dateTime: readDate, bigint: readBigint })

/** Gives back the dates, bigints, bytes and files of a value that was written as JSON. */
export const reviver = (descriptor: Descriptor): Convert | undefined =>
  converter(descriptor, (part) => (part.described ? schemaReviver(part.described) : REVIVERS(part)))

/** Gives back only the files. */
export const fileReviver = (descriptor: Descriptor): Convert | undefined =>
  converter(descriptor, byKind({ file: readFile }))
