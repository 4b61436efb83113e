/** Hands out names, never the same one twice. */
export class Names {
  readonly #taken: Set<string>

  constructor(reserved: Iterable<string> = []) {
    this.#taken = new Set(reserved)
  }

  /** The wanted name, or else the first free one of `wanted_2`, `wanted_3` and so on. */
  take(wanted: string): string {
    let name = wanted
    for (let count = 2; this.#taken.has(name); count++) name = `${wanted}_${count}`
    this.#taken.add(name)
    return name
  }
}

/** Scripts that older compilers, such as Python 3.9, know in full. They refuse the letters that Unicode has gained since. */
export const SETTLED =
  /[0-\u06ff\u0900-\u097f\u0e00-\u0e7f\u1e00-\u1fff\u3041-\u30fa\u30fc-\u30ff\u4e00-\u9fa5\uac00-\ud7a3]/

/** Letters and digits that stand for a character which an identifier cannot hold. */
export const spelledOut = (character: string): string => `u${character.codePointAt(0)!.toString(16)}`

/** A type's name, in ASCII, which every target accepts: `user create` gives `UserCreate`. */
export function pascalCase(name: string): string {
  const words = name
    .normalize('NFKD')
    .replace(/[\u0300-\u036f]/g, '')
    .replace(/[^ -~]/gu, (character) => ` ${spelledOut(character)} `)
    .match(/[A-Za-z\d]+/g) ?? ['unnamed']
  return words
    .map((word) => word[0]!.toUpperCase() + word.slice(1))
    .join('')
    .replace(/^\d/, 'N$&')
}
