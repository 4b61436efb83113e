import { pascalCase } from './names.js'
import type { DeclaredError, Signature } from './signatures.js'

/** An exception class that a generator is to declare. */
export interface ErrorClass<Declared> {
  /** Its name, without the language's ending. */
  readonly stem: string
  readonly error: DeclaredError
  /** Undefined where it derives from the client's own exception. */
  readonly base: Declared | undefined
  /** Empty where the commands that share it describe it differently. */
  readonly notes: readonly string[]
  /** False where only its subclasses know the type of their data. */
  readonly isTyped: boolean
}

const dataOf = ({ data }: DeclaredError): string =>
  JSON.stringify(data ?? null, (key, value: unknown) => (key === 'notes' ? undefined : value))

/**
 * Has a class declared for each name of an error, and a subclass for each command where they give it different data.
 * Gives each command's classes by the names of its errors.
 */
export function errorClassesOf<Declared>(
  signatures: readonly Signature[],
  declare: (wanted: ErrorClass<Declared>) => Declared,
): Map<string, Declared>[] {
  const all = signatures.map(() => new Map<string, Declared>())
  const uses = signatures.flatMap(({ title, errors }, index) =>
    errors.map((error) => ({ title, error, classes: all[index]! })),
  )
  for (const name of new Set(uses.map(({ error }) => error.name))) {
    const sharing = uses.filter(({ error }) => error.name === name)
    const { error: first } = sharing[0]!
    const stem = pascalCase(name).replace(/(?<=.)Error$/, '')
    const notes = sharing.every(({ error }) => String(error.notes) === String(first.notes)) ? first.notes : []
    const isTyped = sharing.every(({ error }) => dataOf(error) === dataOf(first))
    const base = declare({ stem, error: first, base: undefined, notes, isTyped })
    for (const { title, error, classes } of sharing) {
      classes.set(
        name,
        isTyped ? base : declare({ stem: title + stem, error, base, notes: error.notes, isTyped: true }),
      )
    }
  }
  return all
}
