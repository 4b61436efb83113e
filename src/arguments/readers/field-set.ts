import { copyOfData } from '../../base/data-copy.js'
import { Invalid } from '../../base/invalid.js'
import { NameIndex } from '../../base/names.js'
import { isPlainObject } from '../../base/realms.js'
import { advise, quote, shorten } from '../../base/wording.js'
import type { Values } from '../declaration.js'
import { type Descriptor, offered } from '../descriptor.js'
import type { Issue } from '../issue.js'
import { mayBeHidden, Secrets } from '../secrets.js'
import { Unparsed } from './for-schema.js'
import type { Reader } from './reader.js'

/** Makes a default for each call. Lists, plain objects and dates are copied, so no call sees another's changes. */
export function defaultMaker(declared: unknown): (() => unknown) | undefined {
  if (declared === undefined) return undefined
  return typeof declared === 'function' ? () => declared() : () => copyOfData(declared)
}

type ReaderSource = (descriptor: Descriptor, secret: boolean) => Reader

interface Field {
  readonly descriptor: Descriptor
  readonly key: string
  readonly read: Reader
  /** What the field holds when the caller leaves it out. */
  readonly fallBack: (() => unknown) | undefined
}

/** What reading one argument map found. The arrays run parallel to the descriptors. */
export class Reading {
  refused: ({ readonly problem: Issue['problem']; readonly invalid: Invalid } | undefined)[] | undefined
  unknown: string[] | undefined
  /** What the schema of a whole `args` says of no one argument. */
  whole: Invalid | undefined
  #secrets: Secrets | undefined
  /** What the schema of a whole `args` gave, where that is no object. */
  #output: { readonly value: unknown } | undefined

  constructor(
    public values: Values,
    /** What the caller sent; undefined where it sent nothing. */
    readonly raws: unknown[],
    /** The descriptors, where any of them may have to be hidden. */
    private readonly guarded: readonly Descriptor[] | undefined,
  ) {}

  get secrets(): Secrets | undefined {
    this.#secrets ??= this.guarded && new Secrets(this.guarded, this.values, this.raws)
    return this.#secrets
  }

  /** The first parameter of `run`. */
  get args(): Values {
    return (this.#output ? this.#output.value : this.values) as Values
  }

  /** Takes what the schema of a whole `args` gave. An instance of a class stays that instance. */
  replaceValues(value: unknown): void {
    const { values } = this
    for (const key of Object.keys(values)) delete values[key]
    if (typeof value !== 'object' || value === null) this.#output = { value }
    else {
      // Secrets are looked for in the first object.
      Object.assign(values, value)
      if (!isPlainObject(value)) this.values = value as Values
    }
  }

  /** Notes why a field is refused, unless it is already. */
  refuse(index: number, problem: Issue['problem'], invalid = new Invalid()): void {
    this.refused ??= []
    this.refused[index] ??= { problem, invalid }
  }
}

function fallBackFor(descriptor: Descriptor, readerFor: ReaderSource): (() => unknown) | undefined {
  const { env } = descriptor
  const leftToSchema = descriptor.standard && !descriptor.required ? () => new Unparsed(undefined) : undefined
  const makeDefault = defaultMaker(descriptor.default) ?? leftToSchema
  if (env === undefined) return makeDefault
  // The variable belongs to the server, so a refusal does not show it to the caller.
  const read = readerFor(descriptor, true)
  return () => {
    const text = process.env[env]
    if (text === undefined) return makeDefault?.()
    const value = read(text, true, undefined)
    return value instanceof Invalid ? value.map((detail) => ({ ...detail, variable: env })) : value
  }
}

/** Matches names and reads values, for a command's arguments and for an object's keys alike. */
export class FieldSet {
  readonly #fields: readonly Field[]
  readonly #indexes = new NameIndex<number>()
  readonly #shadowsPrototype: boolean
  readonly #guarded: readonly Descriptor[] | undefined
  /** The names that a caller may use. */
  readonly names: readonly string[]

  constructor(descriptors: readonly Descriptor[], readerFor: ReaderSource) {
    this.#fields = descriptors.map((descriptor) => ({
      descriptor,
      key: descriptor.key,
      read: readerFor(descriptor, false),
      fallBack: fallBackFor(descriptor, readerFor),
    }))
    descriptors.forEach(({ name, aliases, exclude }, index) => {
      if (!exclude) for (const spelling of [name, ...aliases]) this.#indexes.add(spelling, index)
    })
    this.#shadowsPrototype = descriptors.some(({ key }) => key in Object.prototype)
    this.#guarded = descriptors.some(mayBeHidden) ? descriptors : undefined
    this.names = offered(descriptors).map(({ name }) => name)
  }

  indexOf(name: string): number | undefined {
    return this.#indexes.get(name)
  }

  /** `textual` lists the names in `source` whose values came as text. */
  read(source: Values | undefined, textual: readonly string[] | undefined, ignored: string[] | undefined): Reading {
    const fields = this.#fields
    const reading = new Reading(
      this.#shadowsPrototype ? Object.create(null) : {},
      new Array(fields.length),
      this.#guarded,
    )
    if (source !== undefined) this.#match(source, reading)
    const fromText = textual && new Set(textual.map((name) => this.#indexes.get(name)))
    for (let index = 0; index < fields.length; index++) {
      const { descriptor, key, read, fallBack } = fields[index]!
      const raw = reading.raws[index]
      const noted = ignored?.length ?? 0
      const value = raw === undefined ? fallBack?.() : read(raw, fromText?.has(index) === true, ignored)
      if (value instanceof Invalid) reading.refuse(index, 'invalid', value)
      else if (value !== undefined) reading.values[key] = value
      if (ignored) for (let at = noted; at < ignored.length; at++) ignored[at] = `.${descriptor.name}${ignored[at]}`
    }
    if (ignored && reading.unknown) {
      for (const name of reading.unknown) ignored.push(`.${shorten(name)}`)
      reading.unknown = undefined
    }
    return reading
  }

  #match(source: Values, reading: Reading): void {
    for (const name of Object.keys(source)) {
      const index = this.#indexes.get(name)
      const raw = source[name]
      if (index === undefined) {
        reading.unknown ??= []
        if (raw !== undefined) reading.unknown.push(name)
      } else if (raw === null ? this.#fields[index]!.descriptor.nullable : raw !== undefined) {
        if (reading.raws[index] === undefined) reading.raws[index] = raw
        else reading.refuse(index, 'duplicate', new Invalid('it is given more than once, under different names'))
      }
    }
    if (reading.unknown?.length === 0) reading.unknown = undefined
  }

  markMissing(reading: Reading): void {
    for (let index = 0; index < this.#fields.length; index++) {
      const { descriptor, key } = this.#fields[index]!
      if (descriptor.required && reading.values[key] === undefined) reading.refuse(index, 'missing')
    }
  }

  /** Reads an object inside an argument: its values, or all that is wrong with it. */
  readNested(source: Values, ignored: string[] | undefined, secret: boolean): Values | Invalid {
    const reading = this.read(source, undefined, ignored)
    this.markMissing(reading)
    if (!reading.refused && !reading.unknown) return reading.values
    const whole = new Invalid()
    reading.refused?.forEach((found, index) => {
      const invalid = found!.problem === 'missing' ? new Invalid('it is required') : found!.invalid
      whole.include(invalid, this.#fields[index]!.descriptor.name)
    })
    for (const name of reading.unknown ?? []) {
      if (whole.full) whole.more++
      else if (secret) whole.include(new Invalid(`a key is unknown. ${advise('', this.names, 'keys')}`))
      else whole.include(new Invalid(`the key ${quote(name)} is unknown. ${advise(name, this.names, 'keys')}`))
    }
    return whole
  }
}
