import { Invalid } from '../../base/invalid.js'
import { NameIndex } from '../../base/names.js'
import { advise, quote, shorten } from '../../base/wording.js'
import type { Values } from '../declaration.js'
import { defaultMaker } from '../defaults.js'
import { type Descriptor, offered } from '../descriptor.js'
import type { Issue } from '../issue.js'
import type { Reader } from './reader.js'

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
  faults: ({ readonly problem: Issue['problem']; readonly fault: Invalid } | undefined)[] | undefined
  unknown: string[] | undefined

  constructor(
    readonly values: Values,
    /** What the caller sent; undefined where it sent nothing. */
    readonly raws: unknown[],
  ) {}

  /** Notes a field's problem, unless it has one already. */
  refuse(index: number, problem: Issue['problem'], fault = new Invalid()): void {
    this.faults ??= []
    this.faults[index] ??= { problem, fault }
  }
}

function fallBackFor(descriptor: Descriptor, readerFor: ReaderSource): (() => unknown) | undefined {
  const { env } = descriptor
  const makeDefault = defaultMaker(descriptor.default)
  if (env === undefined) return makeDefault
  // The variable belongs to the server, so a refusal does not show it to the caller.
  const read = readerFor(descriptor, true)
  return () => {
    const text = process.env[env]
    if (text === undefined) return makeDefault?.()
    const value = read(text, true, undefined)
    return value instanceof Invalid ? new Invalid().include(` (from the environment variable ${env})`, value) : value
  }
}

/** Matches names and reads values, for a command's arguments and for an object's keys alike. */
export class FieldSet {
  readonly #fields: readonly Field[]
  readonly #indexes = new NameIndex<number>()
  readonly #shadowsPrototype: boolean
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
    this.names = offered(descriptors).map(({ name }) => name)
  }

  indexOf(name: string): number | undefined {
    return this.#indexes.get(name)
  }

  /** `textual` lists the names in `source` whose values came as text. */
  read(source: Values | undefined, textual: readonly string[] | undefined, ignored: string[] | undefined): Reading {
    const fields = this.#fields
    const reading = new Reading(this.#shadowsPrototype ? Object.create(null) : {}, new Array(fields.length))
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
      } else if (raw !== null && raw !== undefined) {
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

  /** Reads an object inside an argument: its values, or one fault for all its problems. */
  readNested(source: Values, ignored: string[] | undefined): Values | Invalid {
    const reading = this.read(source, undefined, ignored)
    this.markMissing(reading)
    if (!reading.faults && !reading.unknown) return reading.values
    const whole = new Invalid()
    reading.faults?.forEach((found, index) => {
      const fault = found!.problem === 'missing' ? new Invalid('it is required') : found!.fault
      whole.include(`.${this.#fields[index]!.descriptor.name}`, fault)
    })
    for (const name of reading.unknown ?? []) {
      if (whole.full) whole.more++
      else whole.include('', new Invalid(`the key ${quote(name)} is unknown. ${advise(name, this.names, 'keys')}`))
    }
    return whole
  }
}
