import { Bytes } from '../../base/bytes.js'
import { Invalid } from '../../base/invalid.js'
import { isRecord } from '../../base/json-text.js'
import { type Descriptor, holdsSecret, kindOf } from '../descriptor.js'
import { jsonTakesNull } from '../schema-types.js'
import { bytesReader } from './bytes.js'
import { booleanReader, enumReader } from './choices.js'
import { dateReader, dateTimeReader } from './dates.js'
import { FieldSet } from './field-set.js'
import { fileReader, looksLikeFile, piecesOfFile } from './file.js'
import { readerForSchema, Unparsed } from './for-schema.js'
import { fromJsonText, jsonReader } from './json.js'
import { bigintReader, integerReader, numberReader } from './numbers.js'
import { type Reader, type ReaderFactory, shown } from './reader.js'
import { charReader, customReader, stringReader, uuidReader } from './text.js'

const listReader: ReaderFactory = (descriptor, secret) => {
  const item = descriptor.item!
  const readItem = readerFor(item, secret)
  const holdsLists = kindOf(item) === 'list'
  return (raw, fromText, ignored) => {
    const sent: readonly unknown[] = Array.isArray(raw) ? raw : [raw]
    const values: unknown[] = []
    let invalid: Invalid | undefined
    for (let index = 0; index < sent.length && !invalid?.enough; index++) {
      const noted = ignored?.length ?? 0
      let value = sent[index]
      // Repeating an option fills the outer list, so an inner one can only be written as JSON.
      const isJson = holdsLists && fromText && typeof value === 'string' && value.trimStart().startsWith('[')
      if (isJson) value = fromJsonText(value as string)
      if (!(value instanceof Invalid)) value = readItem(value, fromText && !isJson, ignored)
      if (value instanceof Invalid) invalid = (invalid ?? new Invalid()).include(value, index)
      else values.push(value)
      if (ignored) for (let at = noted; at < ignored.length; at++) ignored[at] = `[${index}]${ignored[at]}`
    }
    return invalid ?? values
  }
}

const streamReader: ReaderFactory = (descriptor, secret) => {
  const readList = listReader(descriptor, secret)
  if (kindOf(descriptor.item!) !== 'bytes') return readList
  return (raw, ...rest) => (looksLikeFile(raw) ? piecesOfFile(raw, descriptor.item!, secret) : readList(raw, ...rest))
}

const objectReader: ReaderFactory = (descriptor, secret) => {
  const fields = new FieldSet(descriptor.fields!, (field, hidden) => readerFor(field, secret || hidden))
  const hideWhole = secret || holdsSecret(descriptor)
  return (raw, _, ignored) => {
    const source = typeof raw === 'string' ? fromJsonText(raw) : raw
    if (source instanceof Invalid) return source
    if (ArrayBuffer.isView(source)) return new Invalid('it is bytes, and not an object')
    if (!isRecord(source)) return new Invalid(`${shown(raw, hideWhole)} is not an object`)
    return fields.readNested(source, ignored, secret)
  }
}

const FACTORIES = new Map<string, ReaderFactory>(
  Object.entries({
    string: stringReader,
    integer: integerReader,
    number: numberReader,
    bigint: bigintReader,
    boolean: booleanReader,
    flag: booleanReader,
    char: charReader,
    enum: enumReader,
    date: dateReader,
    dateTime: dateTimeReader,
    uuid: uuidReader,
    bytes: bytesReader,
    file: fileReader,
    list: listReader,
    stream: streamReader,
    object: objectReader,
    json: jsonReader,
    custom: customReader,
  }),
)

export const hasReader = (descriptor: Descriptor): boolean => FACTORIES.has(kindOf(descriptor))

/** For these, the text "null" could be meant as it stands. */
const TEXT_KINDS = ['string', 'char', 'enum', 'custom', 'list', 'bytes']

export function readerFor(descriptor: Descriptor, secret: boolean): Reader {
  const read = valueReader(descriptor, secret || descriptor.secret)
  if (!descriptor.nullable) return read
  const readsWord = !TEXT_KINDS.includes(kindOf(descriptor))
  const { standard, declared } = descriptor
  return (raw, fromText, ignored) => {
    const isNull = raw === null || (readsWord && fromText && typeof raw === 'string' && raw.trim() === 'null')
    if (!isNull) return read(raw, fromText, ignored)
    // A schema has the last word on null, unless the option "nullable" has overruled it.
    if (descriptor.schema && !declared.nullable) return read(null, false, ignored)
    return standard && jsonTakesNull(descriptor.described!, true) ? new Unparsed(null) : null
  }
}

function valueReader(descriptor: Descriptor, secret: boolean): Reader {
  const factory = FACTORIES.get(kindOf(descriptor))!
  if (descriptor.described) return readerForSchema(descriptor, factory, secret)
  const read = factory(descriptor, secret)
  if (descriptor.item || kindOf(descriptor) === 'bytes') return read
  // Raw bytes mean what their base64 text means, also where no bytes are declared.
  return (raw, fromText, ignored) => read(raw instanceof Bytes ? raw.toJSON() : raw, fromText, ignored)
}
