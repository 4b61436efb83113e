import type { Ajv, ErrorObject, SchemaValidateFunction, ValidateFunction } from 'ajv'
import { Invalid } from '../base/invalid.js'
import { isRecord } from '../base/json-text.js'
import { OWN_URL, requireOwn } from '../base/own-url.js'
import { quote, shorten } from '../base/wording.js'
import type { JsonSchema } from './declaration.js'
import { placedAt } from './dialects.js'

/** The string formats that ajv-formats checks. */
export const STRING_FORMATS = (
  'date time date-time iso-time iso-date-time duration uri uri-reference uri-template url email hostname ipv4 ipv6 ' +
  'regex uuid json-pointer json-pointer-uri-fragment relative-json-pointer byte password binary'
).split(' ')

export const TOO_LONG = new Invalid('the value is too long to be checked')

/** Numbers the schemas, since ajv finds the target of `"$ref": "#"` by an id. */
let compiled = 0
let shared: Ajv | undefined

function withSortedKeys(_: string, value: unknown): unknown {
  return isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value
}

/** ajv's own `uniqueItems` compares every item with every other. */
const uniqueItems: SchemaValidateFunction = (wanted: boolean, items: unknown[]) => {
  if (!wanted || items.length < 2) return true
  const texts = items.map((item) => JSON.stringify(item, withSortedKeys))
  const twice = texts.toSorted().find((text, index, sorted) => text === sorted[index + 1])
  if (twice === undefined) return true
  const first = texts.indexOf(twice)
  const message = `must NOT have duplicate items (items ## ${first} and ${texts.indexOf(twice, first + 1)} are identical)`
  uniqueItems.errors = [{ keyword: 'uniqueItems', message, params: {} }]
  return false
}

/** A number's digits, and the power of ten that they are multiplied by. */
function decimalOf(number: number): [digits: bigint, power: number] {
  const [mantissa, exponent] = number.toExponential().split('e') as [string, string]
  return [BigInt(mantissa.replace('.', '')), Number(exponent) - (mantissa.split('.')[1]?.length ?? 0)]
}

/** ajv's own `multipleOf` divides doubles, by which 19.99 is no multiple of 0.01. */
const multipleOf: SchemaValidateFunction = (step: number, value: number) => {
  if (Number.isInteger(value / step)) return true
  const both = [decimalOf(value), decimalOf(step)]
  const lowest = Math.min(...both.map(([, power]) => power))
  const [whole, part] = both.map(([digits, power]) => digits * 10n ** BigInt(power - lowest))
  if (whole! % part! === 0n) return true
  multipleOf.errors = [{ keyword: 'multipleOf', message: `must be multiple of ${step}`, params: {} }]
  return false
}

function fixFormats(ajv: Ajv): void {
  const { url, byte } = ajv.formats as { url: RegExp; byte: (text: string) => boolean }
  // The pattern would go over the rest of the text again for each colon, and for each "@" before a space.
  const linearUrl = new RegExp(url.source.replace('\\S+(?::\\S*)?@', '\\S+@'), url.flags)
  ajv.addFormat('url', (text) => !/\s/.test(text) && linearUrl.test(text))
  // The pattern for base64 runs out of stack on a few megabytes.
  ajv.addFormat('byte', (text) => (text.length % 4 === 0 && /^[A-Za-z\d+/]*={0,2}$/.test(text)) || byte(text))
}

/** The build leaves a plain `require` for this. An app's bundler follows it; in an ES module it does not exist. */
declare const $REQUIRE: (name: string) => unknown

function requireAjv(): unknown[] {
  try {
    return [$REQUIRE('ajv/dist/2020.js'), $REQUIRE('ajv-formats'), $REQUIRE('ajv/dist/refs/json-schema-draft-07.json')]
  } catch (error) {
    if (!OWN_URL) throw error
    return ['ajv/dist/2020.js', 'ajv-formats', 'ajv/dist/refs/json-schema-draft-07.json'].map(requireOwn)
  }
}

/** Loads ajv on first need, which costs more than starting node. `require` keeps a synchronous call synchronous. */
function loadAjv(): Ajv {
  const [Class, addFormats, draft7] = requireAjv() as [typeof Ajv, (ajv: Ajv) => void, object]
  const ajv = new Class({ strict: false, logger: false, addUsedSchema: false, ownProperties: true })
  addFormats(ajv)
  fixFormats(ajv)
  ajv.addMetaSchema(draft7, undefined, false)
  ajv.removeKeyword('uniqueItems').removeKeyword('multipleOf')
  ajv.addKeyword({ keyword: 'multipleOf', type: 'number', schemaType: 'number', validate: multipleOf })
  return ajv.addKeyword({ keyword: 'uniqueItems', type: 'array', schemaType: 'boolean', validate: uniqueItems })
}

function explain({ instancePath, message, params }: ErrorObject, secret: boolean): string {
  if (secret) return `the value ${message}`
  const place = instancePath === '' ? 'the value' : shorten(instancePath)
  const allowed = params.allowedValues ? `: ${shorten(JSON.stringify(params.allowedValues), 200)}` : ''
  const extra = params.additionalProperty === undefined ? '' : `, such as ${quote(params.additionalProperty)}`
  return `${place} ${message}${allowed}${extra}`
}

/** A check against a JSON Schema, compiled when it is first used. */
export function schemaCheck(schema: JsonSchema, secret: boolean): (value: unknown) => Invalid | undefined {
  let validate: ValidateFunction | undefined
  return (value) => {
    shared ??= loadAjv()
    validate ??= shared.compile({ $id: `cmdwire:/schema/${++compiled}`, ...placedAt('#', schema) })
    try {
      return validate(value) ? undefined : new Invalid(explain(validate.errors!.at(-1)!, secret))
    } catch (error) {
      // A regular expression has a stack, which megabytes of text can fill.
      if (error instanceof RangeError) return TOO_LONG
      throw error
    }
  }
}
