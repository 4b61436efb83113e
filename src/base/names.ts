const NEEDS_FOLDING = /[^a-z0-9]/

const MOST_MARKS = 30
let manyMarks: RegExp | undefined

/** Unicode's composed form. Sorting a run of marks takes quadratic time, and no real word has a long one. */
export function composed(text: string): string {
  if (text.length <= MOST_MARKS || !/[^ -~]/.test(text)) return text.normalize()
  // A Unicode class costs about a millisecond to compile, even as an unused literal.
  manyMarks ??= new RegExp(`\\p{M}{${MOST_MARKS + 1}}`, 'u')
  return manyMarks.test(text) ? text : text.normalize()
}

/** The form in which names are compared: without case, hyphens or underscores. */
export function fold(name: string): string {
  if (!NEEDS_FOLDING.test(name)) return name
  // A name of separators alone would otherwise match the empty one.
  return composed(name).toLowerCase().replace(/[-_]/g, '') || name
}

/** As `fold`, for a command's name of several words. */
export function foldCommand(name: string): string {
  return NEEDS_FOLDING.test(name) ? name.trim().split(/\s+/).map(fold).join(' ') : name
}

/** Finds things by name. The exact spelling is tried first, since folding costs more than the look-up. */
export class NameIndex<Item> {
  readonly #exact = new Map<string, Item>()
  readonly #folded = new Map<string, Item>()
  readonly #fold: (name: string) => string

  constructor(foldName = fold) {
    this.#fold = foldName
  }

  add(name: string, item: Item): void {
    this.#exact.set(name, item)
    this.#folded.set(this.#fold(name), item)
  }

  get(name: string): Item | undefined {
    return this.#exact.get(name) ?? this.#folded.get(this.#fold(name))
  }

  names(): Iterable<string> {
    return this.#exact.keys()
  }
}

/** Edits between two words, where swapping neighbours counts as one. */
function distance(a: string, b: string): number {
  let older: number[] = []
  let last = Array.from({ length: b.length + 1 }, (_, column) => column)
  for (let row = 1; row <= a.length; row++) {
    const current = [row]
    for (let column = 1; column <= b.length; column++) {
      const replace = last[column - 1]! + (a[row - 1] === b[column - 1] ? 0 : 1)
      const swapped = row > 1 && column > 1 && a[row - 1] === b[column - 2] && a[row - 2] === b[column - 1]
      const swap = swapped ? older[column - 2]! + 1 : replace
      current.push(Math.min(replace, swap, last[column]! + 1, current[column - 1]! + 1))
    }
    older = last
    last = current
  }
  return last[b.length]!
}

const LONGEST_TYPO = 100

/** The candidate that `given` is most likely a typo, or the start, of. */
export function nearest(given: string, candidates: Iterable<string>): string | undefined {
  if (given.length > LONGEST_TYPO) return undefined
  const word = fold(given)
  const allowed = Math.min(3, Math.floor((word.length + 1) / 3))
  let best: string | undefined
  let bestDistance = allowed + 1
  let completion: string | undefined
  for (const candidate of candidates) {
    const other = fold(candidate)
    if (word.length > 2 && other.startsWith(word)) completion ??= candidate
    if (Math.abs(other.length - word.length) > allowed) continue
    const edits = distance(word, other)
    if (edits < bestDistance) [best, bestDistance] = [candidate, edits]
  }
  return best ?? completion
}
