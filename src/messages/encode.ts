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
