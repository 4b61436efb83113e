import { fileInfoIn, fileOf, isFile, type WireFile } from '../../base/files.js'
import { Invalid } from '../../base/invalid.js'
import { isRecord } from '../../base/json-text.js'
import { quote } from '../../base/wording.js'
import type { Descriptor } from '../descriptor.js'
import { bytesReader, tooLong } from './bytes.js'
import { fromJsonText } from './json.js'
import type { ReaderFactory } from './reader.js'

const NOT_A_FILE = new Invalid(
  'it is not a file; upload one, or send {"name":…,"type":…,"data":…} with base64 as its data',
)
const KEYS = ['name', 'type', 'data']

/** Whether this is meant as a file in the wire's form, where bytes would do as well. */
export const looksLikeFile = (raw: unknown): boolean => isRecord(raw) && !ArrayBuffer.isView(raw) && 'data' in raw

/** Reads a file in the wire's form. */
export function readWireFile(
  raw: unknown,
  bounds: Descriptor,
  secret: boolean,
): Required<WireFile<Uint8Array>> | Invalid {
  const source = typeof raw === 'string' && raw.trimStart().startsWith('{') ? fromJsonText(raw) : raw
  if (source instanceof Invalid) return source
  if (!looksLikeFile(source)) return NOT_A_FILE
  const stray = Object.keys(source as object).find((key) => !KEYS.includes(key))
  if (stray !== undefined) {
    return new Invalid(`a file has only "name", "type" and "data"${secret ? '' : `, and no ${quote(stray)}`}`)
  }
  const info = fileInfoIn(source)
  if (!info) return new Invalid('the name and the type of a file must be text')
  const data = bytesReader(bounds, secret)((source as WireFile).data, false, undefined)
  return data instanceof Invalid ? data : { ...info, data: data as Uint8Array }
}

export const fileReader: ReaderFactory = (descriptor, secret) => (raw) => {
  if (isFile(raw)) return tooLong(raw.size, descriptor) ?? raw
  const file = readWireFile(raw, descriptor, secret)
  return file instanceof Invalid ? file : fileOf(file, file.data)
}

/** A stream of bytes also takes one whole file, in pieces that fit its item. */
export function piecesOfFile(raw: unknown, item: Descriptor, secret: boolean): Uint8Array[] | Invalid {
  const file = readWireFile(raw, { ...item, maxBytes: Number.POSITIVE_INFINITY }, secret)
  if (file instanceof Invalid) return file
  const { data } = file
  const most = Math.max(1, item.maxBytes ?? data.length)
  return Array.from({ length: Math.ceil(data.length / most) }, (_, at) => data.subarray(at * most, (at + 1) * most))
}
