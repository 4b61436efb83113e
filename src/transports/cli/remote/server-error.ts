import { printable } from '../../../base/printable.js'

/** From sysexits.h. */
export const [UNREACHABLE, BAD_ANSWER, NOT_ALLOWED] = [69, 76, 77]

/** Why a server cannot be called, with the exit status for that. The message may quote the server. */
export class ServerError extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(printable(message))
  }
}
