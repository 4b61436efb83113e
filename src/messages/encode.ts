import { holdsBytes, liftBytes } from '../base/bytes.js'
import { stackOf } from '../base/log.js'
import { jsonText } from '../base/wire-value.js'
import type { Id } from '../commands/call/request.js'
import { type CommandOutput, seal } from '../commands/outcome/envelope.js'
import { internalError } from '../commands/outcome/internal-error.js'
import { headerOf } from '../flow/binary-framing.js'

const USUAL_KEYS = ['status', 'code', 'message', 'timestamp']
/** A stored or relayed envelope has been written elsewhere, so its timestamp is checked before it goes unescaped. */
let checkedStamp: string | undefined

function isUsual(envelope: CommandOutput): boolean {
  let count = 0
  for (const key in envelope) if (key !== USUAL_KEYS[count++]) return false
  const { status, code, message, timestamp } = envelope
  if (timestamp !== checkedStamp && /^[\w:.-]+$/.test(timestamp)) checkedStamp = timestamp
  return status === 'success' && code === 0 && message !== undefined && timestamp === checkedStamp && count === 4
}

/** All of an envelope's JSON but the opening brace. Most are alike, and spelling those out takes half the time. */
const restOf = (envelope: CommandOutput): string =>
  isUsual(envelope)
    ? `"status":"success","code":0,"message":${jsonText(envelope.message)},"timestamp":"${envelope.timestamp}"}`
    : jsonText(envelope).slice(1)

/** An envelope as JSON. The id goes back exactly as it came, so that its caller knows it. */
export function encode(envelope: CommandOutput, id?: Id): string {
  try {
    return id === undefined
      ? `{${restOf(envelope)}`
      : `{"id":${typeof id === 'number' ? id : JSON.stringify(id)},${restOf(envelope)}`
  } catch (error) {
    // The message is plain data by now, so only its size can fail here.
    return encode(seal(internalError(stackOf(error))), id)
  }
}

/** A message that is ready for a writer. */
export interface Encoded {
  readonly text: string
  readonly runs?: readonly Uint8Array[] | undefined
}

export const encodeText = (envelope: CommandOutput, id?: Id): Encoded => ({ text: encode(envelope, id) })

/** An envelope with binary framing. Its header starts a line afresh, in case stray output has left one open. */
export function encodeBinary(envelope: CommandOutput, id?: Id): Encoded {
  if (!holdsBytes(envelope)) return encodeText(envelope, id)
  const { rest, runs } = liftBytes(envelope)
  return { text: `\n${headerOf(runs)}\n${encode(rest, id)}`, runs: runs.map(({ bytes }) => bytes) }
}
