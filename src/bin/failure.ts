import { logs, stackOf } from '../base/log.js'
import { exit } from '../base/process-streams.js'
import { reasonOf } from '../base/wording.js'

// From sysexits.h. They stay clear of 1, 2 and 3, which a command's warning, info and error exit with.
export const BAD_USAGE = 64
const CANNOT_START = 70

/** Why the launcher cannot go on. */
export class LaunchError extends Error {
  constructor(
    message: string,
    readonly status = CANNOT_START,
    cause?: unknown,
  ) {
    super(message, cause === undefined ? undefined : { cause })
  }
}

/** Says what went wrong in one line, and exits. */
export function fail(error: unknown): Promise<never> {
  const line = reasonOf(error).replace(/\s*[^ -~\u00a0-\uffff]+\s*/g, ' ')
  process.stderr.write(`cmdwire: ${line}\n${logs('debug') ? `${stackOf(error)}\n` : ''}`)
  return exit(error instanceof LaunchError ? error.status : CANNOT_START)
}
