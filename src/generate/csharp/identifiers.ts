import { Names, SETTLED, spelledOut } from '../names.js'

/** `await` and `field` are keywords only in places, but those are places where generated code uses a name. */
const KEYWORDS = new Set(
  (
    'abstract as await base bool break byte case catch char checked class const continue decimal default delegate do ' +
    'double else enum event explicit extern false field finally fixed float for foreach goto if implicit in int ' +
    'interface internal is lock long namespace new null object operator out override params private protected public ' +
    'readonly ref return sbyte sealed short sizeof stackalloc static string struct switch this throw true try typeof ' +
    'uint ulong unchecked unsafe ushort using virtual void volatile while __arglist __makeref __reftype __refvalue'
  ).split(' '),
)
/** .NET allows 1,023 bytes for a name, with its namespace and what the compiler adds. */
export const LONGEST_NAME = 200
const PART = /[\p{L}\p{Mn}\p{Mc}\p{Nd}]/gu

/** A method's, property's or enum member's name. It never starts with an underscore, which leaves those names free. */
export function memberName(name: string): string {
  const words = name
    .normalize('NFKC')
    .replace(PART, (character) => (SETTLED.test(character) ? character : ` ${spelledOut(character)} `))
    .match(new RegExp(`${PART.source}+`, 'gu')) ?? ['unnamed']
  return words
    .map((word) => word[0]!.toUpperCase() + word.slice(1))
    .join('')
    .replace(/^\P{L}/u, 'N$&')
    .slice(0, LONGEST_NAME)
}

export function parameterName(name: string): string {
  const camel = memberName(name).replace(/^\p{Lu}+?(?=\p{Lu}\p{Ll}|\P{Lu}|$)/u, (start) => start.toLowerCase())
  return KEYWORDS.has(camel) ? `@${camel}` : camel
}

/** A different identifier for each name. Where several want the same one, a name that is spelt like it comes first. */
export function identifiersFor(
  names: readonly string[],
  spell: (name: string) => string,
  reserved: Iterable<string> = [],
): string[] {
  const free = new Names(reserved)
  const isPlain = (name: string): boolean => spell(name).replace('@', '').toLowerCase() === name.toLowerCase()
  const plain = names.map((name) => (isPlain(name) ? free.take(spell(name)) : undefined))
  return names.map((name, index) => plain[index] ?? free.take(spell(name)))
}

/** In `System` or in the package's own namespace, a generated type could take the place of one that is there. */
export const isNamespace = (name: string): boolean =>
  name.split('.').every((part) => /^(?=[\p{L}_])[\p{L}\p{Mn}\p{Mc}\p{Nd}_]+$/u.test(part) && !KEYWORDS.has(part)) &&
  !/^System(?:\.|$)|^Cmdwire$|[\u{10000}-\u{10ffff}]/u.test(name)
