import { Names, SETTLED, spelledOut } from '../names.js'

const KEYWORDS =
  'and as assert async await break class continue def del elif else except finally for from global if import in is ' +
  'lambda nonlocal not or pass raise return try while with yield'
/** A member with a type's name would hide the type from the annotations after it. Linters refuse `l`. */
const UNUSABLE = new Set(`${KEYWORDS} bool float int str l self`.split(' '))

/** Whether a key can be written as an attribute of a class. */
export const isPlainKey = (key: string): boolean => /^[a-z]\w*$/.test(key) && !UNUSABLE.has(key)

/** It never starts with an underscore, which leaves those names to the module itself. */
function snakeCase(name: string): string {
  // Python compares identifiers in this normal form.
  const words = name
    .normalize('NFKC')
    .replace(/([\p{Ll}\d])(?=\p{Lu})|(\p{Lu})(?=\p{Lu}\p{Ll})/gu, '$1$2_')
    .toLowerCase()
    .normalize('NFKC')
    .replace(/\p{XID_Continue}/gu, (character) => (SETTLED.test(character) ? character : `_${spelledOut(character)}_`))
    .match(/[^_\P{XID_Continue}]+/gu) ?? ['unnamed']
  return words
    .join('_')
    .replace(/^\P{XID_Start}/u, 'n$&')
    .normalize('NFKC')
}

/** A different identifier for each name. A name that is already its own identifier keeps it. */
export function identifiersFor(named: readonly { readonly name: string }[]): string[] {
  const names = named.map(({ name }) => name)
  const wanted = names.map(snakeCase).map((it) => (UNUSABLE.has(it) ? `${it}_` : it))
  const others = new Names(names.filter((name, index) => name === wanted[index]))
  return wanted.map((identifier, index) => (identifier === names[index] ? identifier : others.take(identifier)))
}
