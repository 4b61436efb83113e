import type { Field, Literal, Shape } from '../shapes.js'

/** A C# type, and the method that writes or reads it. */
export interface Type {
  readonly name: string
  /** A word for it, in the names of other methods. */
  readonly label: string
  readonly codec: string
  readonly takesNull?: true
}

/** A key of an object, or an argument. */
export interface Member extends Field {
  readonly identifier: string
  readonly type: Type
  /** Its type as it is declared, which can say that it is left out. */
  readonly declared: string
  readonly constant: Literal | undefined
}

export interface RecordType {
  readonly name: string
  readonly members: readonly Member[]
  /** Those of its members that its constructor takes. */
  readonly parameters: readonly Member[]
  /** The type of a value in `OtherKeys`, where the object is open. */
  readonly other: Type | undefined
}

/** One choice of a union. */
export interface Variant {
  readonly shape: Shape
  /** Its subclass. */
  readonly name: string
  readonly codec: string
  /** Whether the subclass only wraps a `Value`, which is then what `codec` is for. */
  readonly wraps: boolean
}

export type Simple =
  'String' | 'Int32' | 'Int64' | 'Double' | 'Boolean' | 'Bytes' | 'BigInteger' | 'Guid' | 'Moment' | 'Json'

/** The bodies of the methods for what is sent, which have `writer` and `value`, or for what comes back, which have `json`. */
export interface Direction {
  readonly verb: 'Write' | 'Read'
  /** The type of a value that no schema describes. */
  readonly anyJson: string
  head(codec: string, type: string): string
  readonly simple: Readonly<Record<Simple, string>>
  day(layout: string): string[]
  nullable(codec: string): string[]
  list(item: Type): string[]
  map(item: Type): string[]
  tuple(items: readonly Type[]): string[]
  choice(name: string, members: readonly (readonly [identifier: string, word: string])[]): string[]
  record(type: RecordType): string[]
  union(name: string, variants: readonly Variant[]): string[]
}
