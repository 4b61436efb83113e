import { errorClassesOf } from '../error-classes.js'
import type { Signature } from '../signatures.js'
import { paragraphs } from '../text.js'
import type { CSharpFile } from './file.js'
import { checkedRead } from './reading.js'
import { block, CMDWIRE, stringLiteral, summary } from './syntax.js'
import type { Types } from './types.js'

/** What comes before `Exception` in the package and in the namespaces that a new project imports. */
const TAKEN = new Set(
  (
    'AccessViolation Aggregate Application Argument ArgumentNull ArgumentOutOfRange Arithmetic Call Connection ' +
    'DirectoryNotFound DivideByZero DriveNotFound EndOfStream FileLoad FileNotFound Format HttpRequest IO ' +
    'IndexOutOfRange InsufficientMemory InvalidCast InvalidData InvalidOperation InvalidTimeZone Json KeyNotFound ' +
    'MissingField MissingMember MissingMethod NotFiniteNumber NotImplemented NotSupported NullReference ' +
    'ObjectDisposed OperationCanceled OutOfMemory Overflow PathTooLong PlatformNotSupported Rank SemaphoreFull ' +
    'StackOverflow System TaskCanceled TimeZoneNotFound Timeout TypeLoad UnauthorizedAccess UriFormat'
  ).split(' '),
)

/** Gives each command's exception classes, by the names of its errors. */
export const declareErrors = (
  signatures: readonly Signature[],
  file: CSharpFile,
  replies: Types,
): Map<string, string>[] =>
  errorClassesOf(signatures, ({ stem, error, base = `${CMDWIRE}.CallException`, notes, isTyped }) => {
    const name = file.typeName(`${TAKEN.has(stem) ? 'Declared' : ''}${stem}Exception`)
    const data = isTyped && error.data && replies.of(error.data, `${stem}Data`)
    const members = [
      [
        ...summary([], "Takes the command's name and its error envelope."),
        `public ${name}(string command, ${CMDWIRE}.Envelope envelope) : base(command, envelope) { }`,
      ],
      // Every exception already has a `Data`.
      data
        ? [
            ...summary([], 'The data that the command gave with the error.'),
            `public ${data.name} ErrorData => ${checkedRead('this.Envelope.Data', data.name, data.codec)};`,
          ]
        : [],
    ]
    const head = [...summary(notes, `The error ${stringLiteral(error.name)}.`), `public class ${name} : ${base}`]
    file.declarations.push(block(head, paragraphs(members)))
    return name
  })
