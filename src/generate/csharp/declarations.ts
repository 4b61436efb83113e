import type { Field } from '../shapes.js'
import { paragraphs } from '../text.js'
import type { Member, RecordType } from './direction.js'
import { identifiersFor, memberName, parameterName } from './identifiers.js'
import { block, bracketed, GENERIC, literal, stringLiteral, summary } from './syntax.js'

/** What every record has, or may not have. */
const RECORD_MEMBERS =
  'Clone Deconstruct EqualityContract Equals Finalize GetHashCode GetType MemberwiseClone PrintMembers ReferenceEquals ToString'.split(
    ' ',
  )

export const namesOf = (named: readonly { readonly name: string }[]): string[] => named.map(({ name }) => name)

export const propertiesOf = (record: string, fields: readonly Field[], open: boolean): string[] =>
  identifiersFor(namesOf(fields), memberName, [record, ...RECORD_MEMBERS, ...(open ? ['OtherKeys'] : [])])

function property({ name, notes, identifier, declared, required, constant }: Member, isParameter: boolean): string[] {
  const accessors =
    constant === undefined ? `{ get; set; }${required && !isParameter ? ' = null!;' : ''}` : `=> ${literal(constant)};`
  return [...summary(notes, `The key ${stringLiteral(name)}.`), `public ${declared} ${identifier} ${accessors}`]
}

/** Its properties have `set`, since `init` and `required` need types that netstandard2.0 lacks. */
export function recordDeclaration(
  { name, members, parameters, other }: RecordType,
  about: string,
  base?: string,
): string[] {
  const identifiers = identifiersFor(namesOf(parameters), parameterName)
  const takes = parameters.map(({ declared }, index) => `${declared} ${identifiers[index]}`)
  const initialiser = block(
    [...summary([], 'Takes what is required.'), ...bracketed(`public ${name}`, takes, '')],
    parameters.map(({ identifier }, index) => `this.${identifier} = ${identifiers[index]};`),
  )
  const entries = other && `Dictionary<string, ${other.name}>`
  const otherKeys = [
    ...summary([], 'The keys that have no property of their own.'),
    `public ${GENERIC}.I${entries} OtherKeys { get; set; } = new ${GENERIC}.${entries}();`,
  ]
  return block(
    [...summary([], about), `public sealed record ${name}${base ? ` : ${base}` : ''}`],
    paragraphs([
      parameters.length > 0 ? initialiser : [],
      ...members.map((it) => property(it, parameters.includes(it))),
      other ? otherKeys : [],
    ]),
  )
}

export const enumDeclaration = (name: string, members: readonly (readonly [string, string])[]): string[] =>
  block(
    [...summary([], 'One of a fixed set of words.'), `public enum ${name}`],
    paragraphs(members.map(([identifier, word]) => [...summary([], stringLiteral(word)), `${identifier},`])),
  )

/** `wrapped` has the subclass that wraps each type. C# converts from no interface. */
export function unionDeclaration(
  name: string,
  subclasses: readonly string[],
  wrapped: ReadonlyMap<string, string>,
): string[] {
  const conversions = [...wrapped]
    .filter(([type]) => !type.startsWith(GENERIC))
    .map(([type, subclass]) => [
      ...summary([], `Wraps it in a ${subclass}.`),
      `public static implicit operator ${name}(${type} value) => new ${subclass}(value);`,
    ])
  const links = subclasses.map((subclass) => `<see cref="${subclass}"/>`).join(', ')
  return block([`/// <summary>One of ${links}.</summary>`, `public abstract record ${name}`], paragraphs(conversions))
}
