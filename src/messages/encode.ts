import { stackOf } from '../base/log.js'
import { type CommandOutput, seal } from '../commands/envelope.js'
import { internalError } from '../commands/internal-error.js'
import type { Id } from './id.js'
import { stringify } from './stringify.js'

let lastTimestamp = ''
let lastEnding = ''

/** All that follows the message. The usual ending is kept as one flat piece, since each piece costs time to join. */
function ending({ timestamp, reason, issues, ignored, interim, progress }: CommandOutput): string {
  if (reason !== undefined || ignored !== undefined || interim !== undefined) {
    return `,${JSON.stringify({ timestamp, reason, issues, ignored, interim, progress }).slice(1)}`
  }
  if (timestamp !== lastTimestamp) {
    lastTimestamp = timestamp
    lastEnding = [',"timestamp":"', timestamp, '"}'].join('')
  }
  return lastEnding
}

/** An envelope as JSON. Its fixed parts are written as text, which is much quicker than stringifying them. */
export function encode(envelope: CommandOutput, id?: Id): string {
  let message: string
  try {
    message = stringify(envelope.message)
  } catch (error) {
    // The pipeline has checked the message; only its size or a getter can still fail here.
    return encode(seal(internalError(stackOf(error))), id)
  }
  const { status, code } = envelope
  const head =
    status === 'success' && code === 0
      ? ',"status":"success","code":0,"message":'
      : `,"status":"${status}","code":${code},"message":`
  const start =
    id === undefined ? `{${head.slice(1)}` : `{"id":${typeof id === 'number' ? id : JSON.stringify(id)}${head}`
  return start + message + ending(envelope)
}
