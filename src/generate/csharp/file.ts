import { Names } from '../names.js'
import { LONGEST_NAME } from './identifiers.js'
import { block } from './syntax.js'

/** The class that holds every method which writes or reads JSON, so that no member of a record can hide one. */
export const CODECS = 'CommandsJson'
/** The factory that gives System.Text.Json the methods of a reply's type. */
export const CONVERTER = 'CommandsJsonConverter'
/** The type of an argument that one variant of a union does not take. */
export const LEFT_OUT = 'NotInThisVariant'
/** An alias, since netstandard2.0 has no `DateOnly`. */
export const DAY = 'DateOnlyOrDateTime'

/** The file's own names, and those which would be ambiguous beside `using Cmdwire`. */
const RESERVED = [
  ...['Commands', CODECS, DAY, 'JsonValueKind', 'CallException', 'CallOptions', 'CallProgress', 'ClientOptions'],
  ...['CmdwireClient', 'ConnectionException', 'ItemStream', 'ValueReader', 'WireJson'],
  ...['ICommands', CONVERTER, LEFT_OUT],
]

/** What is collected for one generated file. */
export class CSharpFile {
  readonly typeNames = new Names(RESERVED)
  readonly declarations: string[][] = []
  readonly codecs: string[][] = []
  /** The converter's statement for each type that it serves. */
  readonly conversions: string[] = []
  /** Whether a method has a parameter of the type `LEFT_OUT`. */
  leavesOut = false
  readonly #codecNames = new Names()
  readonly #waiting: (() => void)[] = []

  typeName(wanted: string): string {
    return this.typeNames.take(wanted.slice(0, LONGEST_NAME))
  }

  /** The underscore keeps it apart from the name of any type. */
  codecName(verb: string, subject: string): string {
    return this.#codecNames.take(`${verb}_${subject.slice(0, LONGEST_NAME)}`)
  }

  addCodec(head: string, body: readonly string[]): void {
    this.codecs.push(block([`internal static ${head}`], body))
  }

  /** Puts work off until `finish`. A type's members are declared so, since they may refer to it. */
  later(work: () => void): void {
    this.#waiting.push(work)
  }

  finish(): void {
    // The list grows while it is walked.
    for (const work of this.#waiting) work()
  }
}
