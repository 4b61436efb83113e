import type { IncomingMessage } from 'node:http'
import { DefinitionError } from '../base/definition-error.js'
import { LONGEST_TIMER_MS } from '../base/limits.js'
import { within } from '../base/promises.js'
import type { Peer } from '../commands/call/request.js'
import { isOutput, type Output, refusal } from '../commands/outcome/output.js'
import type { Identify } from './authentication.js'
import type { HttpOptions } from './options.js'

const NO_LONGER = refusal('unauthorized', 'The credentials are no longer accepted.')

/** An `authenticate` that takes longer has refused, or one that hangs would keep every caller in. */
const LONGEST_CHECK_MS = 30_000

export function checkReauthentication({ reauthenticateMs: ms, authenticate }: HttpOptions): void {
  if (ms === undefined) return
  if (!Number.isInteger(ms) || ms < 1 || ms > LONGEST_TIMER_MS) {
    throw new DefinitionError(`"reauthenticateMs" must be an integer from 1 to ${LONGEST_TIMER_MS}.`)
  }
  if (!authenticate) throw new DefinitionError('"reauthenticateMs" needs "authenticate", since a token never changes.')
}

/**
 * Authenticates a request again and again, and keeps the peer's caller up to date, until that is refused. It returns a
 * function that stops it.
 */
export function keepAuthenticating(
  identify: Identify,
  intervalMs: number,
  request: IncomingMessage,
  peer: Peer,
  onRefused: (why: Output) => void,
): () => void {
  let isStopped = false
  const check = async (): Promise<void> => {
    const finding = Promise.resolve(identify(request))
    const found = (await within(LONGEST_CHECK_MS, finding)) ? await finding : NO_LONGER
    if (isStopped) return
    if (isOutput(found)) return onRefused(found.reason === 'unauthorized' ? NO_LONGER : found)
    peer.caller = found.caller
    timer.refresh()
  }
  const timer = setTimeout(check, intervalMs).unref()
  return () => {
    isStopped = true
    clearTimeout(timer)
  }
}
