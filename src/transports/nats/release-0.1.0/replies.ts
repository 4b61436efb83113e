// What a gateway needs only for workers of release 0.1.0, which answer with bare envelopes and have no link.
import type { CommandOutput } from '../../../commands/outcome/envelope.js'
import { type Output, refusal } from '../../../commands/outcome/output.js'
import type { Request } from '../../../messages/decode.js'
import type { Broker } from '../broker.js'
import { tell } from '../wire.js'

/** The worker hears how much has been read in steps, well under what it may have unread. */
const READ_STEP = 64 * 1024

const OLD_WORKER = refusal(
  'unavailable',
  'The worker is of a release that has no streams, events or questions. Upgrade it. The call has not run.',
)

/** Whether the worker has not run the call. No command can give these refusals. */
export const wasNotTaken = ({ reason, message }: CommandOutput): boolean =>
  reason === 'unknown-command' || (reason === 'unavailable' && /^The server is running \d+ calls/.test(String(message)))

/** Whether the worker was sent `flow` in place of `request`. */
export const foundNoRequest = ({ reason, message }: CommandOutput): boolean =>
  reason === 'malformed-request' && String(message).startsWith('A request needs "command"')

/** The worker would ignore these keys, and run the call as if they were not there. */
export const needsFlow = ({ open, after, answers, issues }: Request): boolean =>
  (open ?? after ?? answers ?? issues?.[0]) !== undefined

/** Why the worker cannot take a request that was sent as `flow`. */
export const tooOldFor = (request: Request, isLong: boolean, broker: Broker): Output =>
  isLong && !needsFlow(request) ? broker.tooLarge('For a worker of the first release, the call') : OLD_WORKER

/** Tells the worker how many bytes of a call's interim messages have been read, which is what slows its command. */
export class LegacyReceipts {
  readonly #broker: Broker
  readonly #call: string
  #unreported = 0
  #isPaused = false

  /** `call` is the call's reply subject. */
  constructor(broker: Broker, call: string) {
    this.#broker = broker
    this.#call = call
  }

  add(bytes: number): void {
    this.#unreported += bytes
    if (this.#isPaused || this.#unreported < READ_STEP) return
    tell(this.#broker, { call: this.#call, read: this.#unreported })
    this.#unreported = 0
  }

  setPaused(paused: boolean): void {
    this.#isPaused = paused
    this.add(0)
  }

  /** Makes up for a receipt that was lost. */
  confirmAll(): void {
    if (!this.#isPaused) tell(this.#broker, { call: this.#call, read: Number.MAX_SAFE_INTEGER })
  }
}
