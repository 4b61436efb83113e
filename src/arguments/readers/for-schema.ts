import { Invalid } from '../../base/invalid.js'
import type { Descriptor } from '../descriptor.js'
import { SchemaTypes } from '../schema-types.js'
import { schemaReviver } from '../schema-values.js'
import { fromJsonText, jsonReader } from './json.js'
import type { Reader, ReaderFactory } from './reader.js'

/** A value that has been read, and waits for its Standard Schema, which may be async. */
export class Unparsed {
  constructor(readonly value: unknown) {}
}

const NO_BOUNDS = { min: undefined, max: undefined, minLength: undefined, maxLength: undefined, pattern: undefined }

/** A value of several types. As text it is JSON, or else just that text where the schema takes text. */
function unionReader({ described }: Descriptor): Reader {
  const takesText = new SchemaTypes(described!).typesOf(described).includes('string')
  return (raw, fromText) => {
    if (typeof raw !== 'string' || (takesText && !fromText)) return raw
    const value = fromJsonText(raw)
    return value instanceof Invalid && (takesText || !fromText) ? raw : value
  }
}

/** What a step such as `z.preprocess` is given without any reading: all JSON, and one text that stands for a list. */
function asSent({ item }: Descriptor, raw: unknown, fromText: boolean): unknown {
  if (!fromText) return raw
  const texts = [raw].flat()
  return item && texts.length === 1 ? texts[0] : undefined
}

/**
 * Reads text as its type, and leaves every refusal to the schema, whose words they are to be.
 * Only bounds that a definition rule has added are refused here.
 */
export function readerForSchema(descriptor: Descriptor, factory: ReaderFactory, secret: boolean): Reader {
  const asJson = jsonReader({ ...descriptor, schema: {} }, secret)
  const isUnion = descriptor.type === 'json'
  const read = isUnion ? unionReader(descriptor) : factory(descriptor, secret)
  const readUnbounded = isUnion || descriptor.item ? undefined : factory({ ...descriptor, ...NO_BOUNDS }, secret)
  const revive = schemaReviver(descriptor.described!)
  const { preprocessed } = descriptor.declared
  return (raw, fromText) => {
    const sent = preprocessed ? asSent(descriptor, raw, fromText) : undefined
    let value = sent === undefined ? read(raw, fromText, undefined) : sent
    if (value instanceof Invalid && readUnbounded?.(raw, fromText, undefined) instanceof Invalid) value = raw
    if (!(value instanceof Invalid)) value = asJson(value, false, undefined)
    if (value instanceof Invalid) return value
    if (revive && sent === undefined) value = revive(value)
    return descriptor.standard ? new Unparsed(value) : value
  }
}
