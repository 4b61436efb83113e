import { type Names, pascalCase } from '../names.js'
import type { DeclaredError, Signature } from '../signatures.js'
import { docstring, paragraphs, stringLiteral, suite } from './syntax.js'
import type { PythonTypes } from './types.js'

/** What comes before `Error` in the exceptions of Python and of the client, which an import must not hide. */
const TAKEN = new Set(
  (
    'Arithmetic Assertion Attribute BlockingIO BrokenPipe Buffer Call ChildProcess Connection ConnectionAborted ' +
    'ConnectionRefused ConnectionReset EOF Environment FileExists FileNotFound FloatingPoint IO Import Indentation ' +
    'Index Interrupted IsADirectory Key Lookup Memory ModuleNotFound Name NotADirectory NotImplemented OS Overflow ' +
    'Permission ProcessLookup PythonFinalization Recursion Reference Runtime Syntax System Tab Timeout Type ' +
    'UnboundLocal Unicode UnicodeDecode UnicodeEncode UnicodeTranslate Value Windows ZeroDivision'
  ).split(' '),
)

/** A command's exception classes, by the names of its errors. */
export type ErrorClasses = ReadonlyMap<string, string>

interface Use {
  readonly signature: Signature
  readonly error: DeclaredError
  readonly classes: Map<string, string>
}

const dataOf = ({ error }: Use): string =>
  JSON.stringify(error.data ?? null, (key, value: unknown) => (key === 'notes' ? undefined : value))

/** Declares a class for each name of an error. Where commands give that name different data, each gets a subclass. */
export function declareErrors(signatures: readonly Signature[], names: Names, types: PythonTypes): ErrorClasses[] {
  const byName = new Map<string, Use[]>()
  const all = signatures.map((signature) => {
    const classes = new Map<string, string>()
    for (const error of signature.errors) {
      byName.set(error.name, [...(byName.get(error.name) ?? []), { signature, error, classes }])
    }
    return classes
  })
  const declare = (stem: string, base: string, notes: readonly string[], typed?: DeclaredError): string => {
    const name = names.take(`${TAKEN.has(stem) ? 'Declared' : ''}${stem}Error`)
    const data = typed ? [`data: ${typed.data ? types.annotation(typed.data, `${name}Data`, 'List') : 'None'}`] : []
    types.declarations.push(suite([`class ${name}(${base}):`], paragraphs([docstring(notes), data])))
    return name
  }
  for (const [name, uses] of byName) {
    types.imports.add('CallError')
    const stem = pascalCase(name).replace(/(?<=.)Error$/, '')
    const notesOf = (some: readonly Use[]): readonly string[] => {
      const [notes = [], ...others] = some.map(({ error }) => error.notes)
      const isShared = notes.length > 0 && others.every((other) => String(other) === String(notes))
      return isShared ? notes : [`The error ${stringLiteral(name)}.`]
    }
    const isAlike = new Set(uses.map(dataOf)).size === 1
    const base = declare(stem, 'CallError', notesOf(uses), isAlike ? uses[0]!.error : undefined)
    for (const use of uses) {
      use.classes.set(name, isAlike ? base : declare(use.signature.title + stem, base, notesOf([use]), use.error))
    }
  }
  return all
}
