// The variants of a union of arguments, in an order in which they can be overloads.
import type { Field, Shape } from '../shapes.js'
import { choicesOf, type Signature } from '../signatures.js'

type Variant = readonly Field[]

/** Python's `bool` is an `int`, which passes for a `float`. */
const NUMBERS = ['boolean', 'integer', 'number']

/** False only where `wide` surely refuses some value of `narrow`. */
function mayTake(wide: Shape, narrow: Shape): boolean {
  if (narrow.kind === 'union') return narrow.members.every((member) => mayTake(wide, member))
  if (wide.kind === 'union') return narrow.kind === 'literals' || wide.members.some((member) => mayTake(member, narrow))
  if (wide.kind === 'literals' && narrow.kind === 'literals') {
    return narrow.values.every((value) => wide.values.includes(value))
  }
  const kinds = [wide.kind, narrow.kind]
  if (kinds.includes('string')) return !kinds.some((kind) => NUMBERS.includes(kind))
  return true
}

/** A type checker reports an overload that comes after one which takes all its calls. */
const mayHide = (earlier: Variant, later: Variant): boolean =>
  later.every(({ name }) => earlier.some((field) => field.name === name)) &&
  earlier.every(({ name, shape, required }) => {
    const same = later.find((field) => field.name === name)
    return (!required || same?.required) && (!same || mayTake(shape, same.shape))
  })

/** Empty where the arguments are no union, or its variants cannot be told apart. */
export function variantsOf({ union, args }: Signature): Variant[] {
  const choices = union ? choicesOf(union.shape, union.types) : []
  const found = choices.map((choice): Variant | undefined => (choice.kind === 'object' ? choice.fields : undefined))
  const isListed = (field: Field): boolean => args.some(({ name }) => name === field.name)
  const left = found.filter((variant): variant is Variant => variant?.every(isListed) ?? false)
  if (left.length < 2 || left.length < found.length) return []
  const ordered: Variant[] = []
  while (left.length > 0) {
    const next = left.findIndex((one, at) => left.every((other, index) => index === at || !mayHide(one, other)))
    if (next < 0) return []
    ordered.push(...left.splice(next, 1))
  }
  return ordered
}
