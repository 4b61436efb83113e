import { headerOf, liftBytes } from '../base/bytes.js'
import { stackOf } from '../base/log.js'
import { jsonText } from '../base/wire-value.js'
import { type CommandOutput, seal } from '../commands/envelope.js'
import { internalError } from '../commands/internal-error.js'
import type { Id } from '../commands/request.js'

/** An envelope as JSON. The id goes back exactly as it came, so that its caller knows it. */
export function encode(envelope: CommandOutput, id?: Id): string {
  let text: string
  try {
    text = jsonText(envelope)
  } catch (error) {
    // The message is plain data by now, so only its size can fail here.
    return encode(seal(internalError(stackOf(error))), id)
  }
  return id === undefined ? text : `{"id":${typeof id === 'number' ? id : JSON.stringify(id)},${text.slice(1)}`
}

/** A message that is ready for a writer. */
export interface Encoded {
  readonly text: string
  readonly runs?: readonly Uint8Array[] | undefined
}

/** An envelope in the fast form. Its header starts a line afresh, in case stray output has left one open. */
export function encodeFast(envelope: CommandOutput, id?: Id): Encoded {
  const { rest, runs } = liftBytes(envelope)
  if (runs.length === 0) return { text: encode(envelope, id) }
  return { text: `\n${headerOf(runs)}\n${encode(rest, id)}`, runs: runs.map(({ bytes }) => bytes) }
}
