import { CANNOT_START, sayFailure } from '../base/failure-line.js'
import { exit } from '../base/process-streams.js'

/** From sysexits.h. */
export const BAD_USAGE = 64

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
  sayFailure(error)
  return exit(error instanceof LaunchError ? error.status : CANNOT_START)
}
