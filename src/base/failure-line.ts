import { logs, stackOf } from './log.js'
import { reasonOf } from './wording.js'

/** From sysexits.h. It stays clear of 1, 2 and 3, which a command's warning, info and error exit with. */
export const CANNOT_START = 70

/** Says on stderr, in one line, why the process cannot go on. */
export function sayFailure(error: unknown): void {
  const line = reasonOf(error).replace(/\s*[^ -~\u00a0-\uffff]+\s*/g, ' ')
  process.stderr.write(`cmdwire: ${line}\n${logs('debug') ? `${stackOf(error)}\n` : ''}`)
}
