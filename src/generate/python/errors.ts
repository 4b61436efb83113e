import { errorClassesOf } from '../error-classes.js'
import type { Names } from '../names.js'
import type { Signature } from '../signatures.js'
import { paragraphs } from '../text.js'
import { docstring, stringLiteral, suite } from './syntax.js'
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

/** Declares a class for each name of an error. Where commands give that name different data, each gets a subclass. */
export function declareErrors(signatures: readonly Signature[], names: Names, types: PythonTypes): ErrorClasses[] {
  return errorClassesOf(signatures, ({ stem, error, base = 'CallError', notes, isTyped }) => {
    types.imports.add('CallError')
    const name = names.take(`${TAKEN.has(stem) ? 'Declared' : ''}${stem}Error`)
    const data = isTyped ? [`data: ${error.data ? types.annotation(error.data, `${name}Data`, 'List') : 'None'}`] : []
    const help = docstring(notes.length > 0 ? notes : [`The error ${stringLiteral(error.name)}.`])
    types.declarations.push(suite([`class ${name}(${base}):`], paragraphs([help, data])))
    return name
  })
}
