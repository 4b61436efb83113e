// A guest is a caller without credentials, who may call only the commands that are declared `public`.
import type { Limits } from '../base/limits.js'
import type { Call } from '../commands/call/call.js'
import type { Peer } from '../commands/call/request.js'
import type { Catalog } from '../commands/definition/catalog.js'
import { signatureIn } from '../commands/definition/signature.js'
import type { CommandOutput } from '../commands/outcome/envelope.js'
import { type Output, refusal } from '../commands/outcome/output.js'
import { NEEDS_CREDENTIALS, type Service, ServiceWrapper } from '../commands/services/service.js'
import { knownCatalog } from './catalog-lookup.js'

/** So many calls of each kind may run, and wait, on one connection of a guest. */
const CALLS_PER_CONNECTION = 8

/** Guests could otherwise fill the store of keys, which all callers share. */
const NO_KEYS = refusal('unauthorized', 'An idempotency key needs credentials. Call again without the key.')

function limitsForGuests(limits: Limits): Limits {
  const { maxPublicBytes } = limits
  const smaller: Partial<Limits> = {
    maxMessageBytes: maxPublicBytes,
    maxRawBytes: maxPublicBytes,
    maxPendingBytes: 4 * maxPublicBytes,
    maxBatchRequests: CALLS_PER_CONNECTION,
    maxCallsPerConnection: CALLS_PER_CONNECTION,
    maxStreamsPerConnection: CALLS_PER_CONNECTION,
    maxQueuedCalls: CALLS_PER_CONNECTION,
  }
  const least = Object.entries(smaller).map(([name, value]) => [name, Math.min(value, limits[name as keyof Limits])])
  return { ...limits, ...Object.fromEntries(least) }
}

/** A server as guests see it: with only its public commands, and with small limits. */
export class Guests extends ServiceWrapper {
  #running = 0
  #catalogs: { readonly whole: Catalog; readonly shown: Catalog } | undefined

  constructor(service: Service) {
    super(service, limitsForGuests(service.limits))
  }

  /** A gateway that has no catalog yet has no public commands. */
  override describe(): Catalog {
    const whole = knownCatalog(this.inner)
    if (!whole) return { protocol: 1, name: '', version: '', commands: [] }
    if (this.#catalogs?.whole !== whole) {
      this.#catalogs = { whole, shown: { ...whole, commands: whole.commands.filter((each) => each.public) } }
    }
    return this.#catalogs.shown
  }

  get hasCommands(): boolean {
    return this.describe().commands.length > 0
  }

  override declaredName(name: string): string | undefined {
    return signatureIn(this.describe(), name)?.command.name
  }

  /** The refusal of one more call, or one more WebSocket. */
  get full(): Output {
    const cause = `The server takes ${this.limits.maxPublicCalls} callers without credentials at once`
    return refusal('unavailable', `${cause} (the maxPublicCalls limit). Try again.`)
  }

  #refusalOf({ request }: Call): Output | undefined {
    if (this.declaredName(request.command) === undefined) return NEEDS_CREDENTIALS
    if (request.idempotencyKey !== undefined) return NO_KEYS
    return this.#running >= this.limits.maxPublicCalls ? this.full : undefined
  }

  override dispatch(call: Call): void {
    const why = call.ended ? undefined : this.#refusalOf(call)
    if (why) call.stop(why)
    this.#running++
    call.onEnd(() => this.#running--)
    this.inner.dispatch(call)
  }

  override refuse(why: Output, peer: Peer): CommandOutput {
    const lower = `${why.message} Without credentials the limits are lower; see maxPublicBytes.`
    return super.refuse(why.reason === 'too-large' ? refusal('too-large', lower) : why, peer)
  }
}
