import type { Field, Literal, Shape } from '../shapes.js'
import { literal, stringLiteral } from './syntax.js'

export type ObjectShape = Extract<Shape, { kind: 'object' }>

/** The kinds of JSON value, as patterns for a `JsonValueKind`. */
const VALUE_KINDS: Partial<Record<Shape['kind'], string>> = {
  string: 'JsonValueKind.String',
  literals: 'JsonValueKind.String',
  bytes: 'JsonValueKind.String',
  integer: 'JsonValueKind.Number',
  number: 'JsonValueKind.Number',
  boolean: 'JsonValueKind.True or JsonValueKind.False',
  list: 'JsonValueKind.Array',
  tuple: 'JsonValueKind.Array',
  object: 'JsonValueKind.Object',
  map: 'JsonValueKind.Object',
}

export function scalarOf(value: Literal): Shape {
  if (typeof value !== 'number') return { kind: typeof value === 'string' ? 'string' : 'boolean' }
  return { kind: Number.isSafeInteger(value) ? 'integer' : 'number' }
}

/** The choices that C# tells apart: words become one enum, and a wider type takes in the narrower. */
export function variantsOf(members: readonly Shape[]): Shape[] {
  const values = members.flatMap((member) => (member.kind === 'literals' ? member.values : []))
  const words = [...new Set(values.filter((value) => typeof value === 'string'))]
  const all = [
    ...members.filter(({ kind }) => kind !== 'literals'),
    ...values.filter((value) => typeof value !== 'string').map(scalarOf),
  ]
  const distinct = [...new Map(all.map((shape) => [JSON.stringify(shape), shape])).values()]
  const texts = distinct.filter((shape) => shape.kind === 'string')
  const isBig = texts.length === 1 && texts.some((text) => 'form' in text && text.form === 'bigint')
  const takesIntegers = isBig || distinct.some(({ kind }) => kind === 'number')
  const others = distinct.filter(({ kind }) => kind !== 'string' && !(kind === 'integer' && takesIntegers))
  if (texts.length === 0) return words.length > 0 ? [{ kind: 'literals', values: words }, ...others] : others
  return [texts.length === 1 && words.length === 0 ? texts[0]! : { kind: 'string' }, ...others]
}

/** Whether these are just the kinds of JSON value, each with anything in it, as those of `z.json()` are. */
export const isAnyJson = (variants: readonly Shape[]): boolean =>
  String(variants.map(({ kind }) => kind).sort()) === 'boolean,list,map,number,string'

/** The one value that a key always has. */
export const constantOf = ({ shape, required }: Field): Literal | undefined =>
  required && shape.kind === 'literals' && shape.values.length === 1 ? shape.values[0] : undefined

const tagValues = ({ fields }: ObjectShape, key: string): readonly Literal[] => {
  const shape = fields.find(({ name, required }) => required && name === key)?.shape
  return shape?.kind === 'literals' ? shape.values : []
}

/** What sets an object apart from its rivals: the values of a tag, or else a key of its own. */
export function markOf(
  own: ObjectShape,
  variants: readonly Shape[],
): { key: string; values: readonly Literal[] } | undefined {
  const rivals = variants.filter((shape) => shape !== own && VALUE_KINDS[shape.kind] === VALUE_KINDS.object)
  const needed = own.fields
    .filter(({ required }) => required)
    .map(({ name }) => ({ key: name, values: tagValues(own, name) }))
  const amongObjects = (test: (rival: ObjectShape) => boolean): boolean =>
    rivals.every((rival) => rival.kind === 'object' && test(rival))
  const isTag = ({ key, values }: (typeof needed)[number]): boolean =>
    values.length > 0 &&
    amongObjects(
      (rival) => tagValues(rival, key).length > 0 && !tagValues(rival, key).some((it) => values.includes(it)),
    )
  const ownKey = needed.find(({ key }) =>
    amongObjects(({ open, fields }) => !open && fields.every(({ name }) => name !== key)),
  )
  return needed.find(isTag) ?? (ownKey && { key: ownKey.key, values: [] })
}

/** The case of a switch on `json.ValueKind` that only this variant meets, where there is one. */
export function caseFor(own: Shape, variants: readonly Shape[]): string | undefined {
  const kind = VALUE_KINDS[own.kind]
  if (variants.every((shape) => shape === own || VALUE_KINDS[shape.kind] !== kind)) return kind
  const mark = own.kind === 'object' && markOf(own, variants)
  if (!mark) return undefined
  const key = stringLiteral(mark.key)
  const tests = mark.values.map((value) => `Holds(json, ${key}, ${literal(value)})`)
  return `${kind} when ${tests.join(' || ') || `json.TryGetProperty(${key}, out _)`}`
}
