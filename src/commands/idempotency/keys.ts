import { fileReviver } from '../../arguments/declared-values.js'
import { defined } from '../../arguments/published.js'
import { replaceObjects } from '../../base/data-copy.js'
import { isFile } from '../../base/files.js'
import { isThenable } from '../../base/maybe-async.js'
import { jsonText, toWire } from '../../base/wire-value.js'
import type { Call } from '../call/call.js'
import { malformed } from '../call/request.js'
import { declaredPart } from '../call/results.js'
import type { Plan } from '../definition/plan.js'
import { type CommandOutput, seal } from '../outcome/envelope.js'
import { type Service, ServiceWrapper } from '../services/service.js'
import { fingerprintOf, recordName } from './identity.js'
import { MemoryStore } from './memory-store.js'
import type { KeyStore } from './store.js'

const NOT_JSON = malformed(
  'The arguments of a keyed call must be exact JSON values. A number may be too large to be exact; send it as text.',
)

const STREAMS = malformed('A call that streams in or out takes no idempotency key, since its items cannot be replayed.')

/** A stored answer holds its bytes and files as text, whichever way its first caller came. */
function replayed(plan: Plan, call: Call, { filePaths, ...envelope }: CommandOutput): CommandOutput {
  const { key, type } = declaredPart(plan, envelope) ?? {}
  if (!key || !type?.markBytes) return envelope
  const value = type.markBytes(envelope[key])
  if (call.inProcess) return { ...envelope, [key]: fileReviver(type.descriptor)?.(value) ?? value }
  return defined({ ...envelope, [key]: value, filePaths: type.filePathsAt(key) }) as CommandOutput
}

function asStored(call: Call, envelope: CommandOutput): string {
  try {
    return jsonText(toWire(envelope))
  } catch (error) {
    // Only a call in process gets this far with a message that cannot be written.
    return jsonText(seal(call.outputOfFailure(error)))
  }
}

/** Calls back with data whose files are read. Only a call in process has any that are not. */
function withFilesRead<Data, Result>(
  call: Call,
  data: Data,
  use: (data: Data) => Result,
): Result | Promise<Awaited<Result>> {
  const reads: Promise<unknown>[] = []
  const read = (value: object): unknown => {
    if (!isFile(value)) return undefined
    const file = { name: value.name, type: value.type }
    reads.push(value.arrayBuffer().then((data) => Object.assign(file, { data })))
    return file
  }
  const copy = call.inProcess ? (replaceObjects(data, read) as Data) : data
  if (reads.length === 0) return use(data)
  // A file that cannot be read fails where it is written.
  return Promise.all(reads).then(
    () => use(copy),
    () => use(data),
  ) as Promise<Awaited<Result>>
}

/**
 * Runs a call with an idempotency key once. The key is claimed before the pipeline, because a validator such as
 * "no such user yet" would refuse the repeat of a call that has succeeded.
 */
export class Keys extends ServiceWrapper {
  /** Where keyed calls are remembered. A worker puts the broker's store here. */
  store: KeyStore | undefined
  readonly #planOf: (name: string) => Plan | undefined

  constructor(inner: Service, planOf: (name: string) => Plan | undefined) {
    super(inner)
    this.#planOf = planOf
  }

  override dispatch(call: Call): void {
    const { command, idempotencyKey } = call.request
    const plan = idempotencyKey === undefined || call.isOver() ? undefined : this.#planOf(command)
    if (!plan) return this.inner.dispatch(call)
    call.command = plan.name
    this.#runOnce(plan, call).catch((error) => call.stop(call.outputOfFailure(error)))
  }

  async #runOnce(plan: Plan, call: Call): Promise<void> {
    const { open, stream } = call.request
    if (open || (stream && plan.yields)) return call.end(seal(STREAMS))
    const name = recordName(call.peer.caller, plan.name, call.request.idempotencyKey!)
    const found = withFilesRead(call, call.request, (request) => fingerprintOf(plan, request))
    const fingerprint = isThenable(found) ? await found : found
    if (fingerprint === undefined) return call.end(seal(NOT_JSON))
    this.store ??= new MemoryStore(this.limits)
    // The first call runs on without its caller, so that a retry finds its result.
    call.outlivesCaller = true
    while (!call.ended) {
      const claim = await this.store.claim(name, fingerprint)
      // A repeat that only waits goes with its connection.
      call.outlivesCaller = claim.kind !== 'busy'
      if (claim.kind === 'answered') return call.end(replayed(plan, call, claim.envelope))
      if (claim.kind === 'refused') return call.end(seal(claim.why))
      if (claim.kind === 'owned') {
        if (call.ended) return claim.settle(undefined)
        // A call that was refused before `run` has had no effect, so its key is free again.
        call.store = (envelope) =>
          call.ran
            ? withFilesRead(call, envelope, (whole) => claim.settle(asStored(call, whole)))
            : claim.settle(undefined)
        return this.inner.dispatch(call)
      }
      if (!call.ended) await claim.changed(call.signal)
    }
  }
}
