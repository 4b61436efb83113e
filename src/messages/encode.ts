import { type CommandOutput, seal } from '../commands/envelope.js'
import { internalError, stackOf } from '../commands/log.js'
import type { Id } from './id.js'

function optionalParts({ reason, issues, ignored, interim, progress }: CommandOutput): string {
  if (reason === undefined && ignored === undefined && interim === undefined) return ''
  return `,${JSON.stringify({ reason, issues, ignored, interim, progress }).slice(1, -1)}`
}

/** An envelope as JSON. Its fixed parts are written as text, which is much quicker than stringifying them. */
export function encode(envelope: CommandOutput, id?: Id): string {
  let message: string
  try {
    message = JSON.stringify(envelope.message)
  } catch (error) {
    // The pipeline has checked the message; only its size or a getter can still fail here.
    return encode(seal(internalError(stackOf(error))), id)
  }
  const start = id === undefined ? '{' : `{"id":${typeof id === 'number' ? id : JSON.stringify(id)},`
  const { status, code, timestamp } = envelope
  return `${start}"status":"${status}","code":${code},"message":${message},"timestamp":"${timestamp}"${optionalParts(envelope)}}`
}
