// Where a command's arguments are a union, each variant has an overload, so that a mix of two does not compile.
// Every overload lists the keys of all variants in one order, so a call by position means the same in each.
import { pascalCase } from '../names.js'
import type { Field, Shape } from '../shapes.js'
import { choicesOf, type Signature } from '../signatures.js'
import type { Member } from './direction.js'
import { type CSharpFile, LEFT_OUT } from './file.js'
import { identifiersFor, memberName } from './identifiers.js'
import { block, stringLiteral, summary } from './syntax.js'
import type { Types } from './types.js'
import { constantOf, type ObjectShape } from './variants.js'

export const LEFT_OUT_DECLARATION = block(
  [
    ...summary([], 'The type of an argument that belongs to another variant. Leave it out, or give null.'),
    `public sealed class ${LEFT_OUT}`,
  ],
  [`private ${LEFT_OUT}() { }`],
)

const SCALARS: readonly Shape['kind'][] = ['string', 'integer', 'number', 'boolean']

function fieldIn({ fields }: ObjectShape, key: string): Field | undefined {
  const field = fields.find(({ name }) => name === key)
  return field?.hasDefault ? { ...field, required: false } : field
}

function wordsIn(variant: ObjectShape, key: string): readonly string[] {
  const { required, shape } = fieldIn(variant, key) ?? {}
  const values = required && shape?.kind === 'literals' ? shape.values : []
  return values.every((value) => typeof value === 'string') ? values : []
}

function isTag(key: string, variants: readonly ObjectShape[]): boolean {
  const words = variants.map((variant) => wordsIn(variant, key))
  return words.every(({ length }) => length > 0) && new Set(words.flat()).size === words.flat().length
}

const needsMore = (one: ObjectShape, other: ObjectShape): boolean =>
  one.fields.some(({ name }) => fieldIn(one, name)!.required && !fieldIn(other, name))

const differInKeys = (variants: readonly ObjectShape[]): boolean =>
  variants.every((one, index) =>
    variants.slice(0, index).every((other) => needsMore(one, other) || needsMore(other, one)),
  )

/** Declares a class that is used as an enum is, though its words have the type of their variant. Gives those shapes. */
function declareTag(key: string, title: string, variants: readonly ObjectShape[], file: CSharpFile, requests: Types) {
  const name = file.typeName(title + pascalCase(key))
  const words = variants.map((variant) => wordsIn(variant, key))
  const identifiers = identifiersFor(words.flat(), memberName, [name])
  const shapes = words.map((values): Shape => ({ kind: 'literals', values }))
  const constants = words.flatMap((own, index) => {
    const type = requests.of(shapes[index]!, `${name}Of${pascalCase(own[0]!)}`).name
    // By number, since a constant of this class could hide the name of the type.
    return own.flatMap((word, number) => [
      ...summary([], stringLiteral(word)),
      `public const ${type} ${identifiers[words.flat().indexOf(word)]} = (${type})${number};`,
    ])
  })
  file.declarations.push(
    block([...summary([], 'The words that choose a variant.'), `public static class ${name}`], constants),
  )
  return shapes
}

/** The variants of a command's arguments, where those are a union of objects. */
export function argumentVariants({ union }: Signature): ObjectShape[] | undefined {
  const variants = union && choicesOf(union.shape, union.types).filter(({ kind }) => kind !== 'null')
  return variants?.every((variant) => variant.kind === 'object') ? variants : undefined
}

/**
 * For each variant, the member for each of the command's arguments, or undefined for one that it does not take.
 * There are none where C# could not tell the overloads apart.
 */
export function overloadsOf(
  command: Signature,
  identifiers: readonly string[],
  file: CSharpFile,
  requests: Types,
): (Member | undefined)[][] | undefined {
  const { args, title } = command
  const variants = argumentVariants(command)
  const tag = variants && args.find(({ name }) => isTag(name, variants))
  if (!variants || !(tag || differInKeys(variants))) return undefined
  const tagShapes = tag && declareTag(tag.name, title, variants, file, requests)
  return variants.map((variant, place) =>
    args.map((shared, index): Member | undefined => {
      const own = fieldIn(variant, shared.name)
      if (!own) return undefined
      // A record or an enum is shared by the variants, so that it has one name.
      const shape = shared === tag ? tagShapes![place]! : SCALARS.includes(own.shape.kind) ? own.shape : shared.shape
      // A key with only one value is filled in, unless the variants differ in it.
      const required = own.required && constantOf({ ...own, shape }) === constantOf(shared)
      const member = requests.members([{ ...own, shape, required }], [identifiers[index]!], title)[0]!
      return own.required ? { ...member, required: true, declared: member.type.name } : member
    }),
  )
}
