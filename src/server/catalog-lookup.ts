// How a transport gets the catalog. A registry has it at once, but a gateway may have to ask a worker, which may fail.
import type { Call } from '../commands/call/call.js'
import type { Peer } from '../commands/call/request.js'
import type { Catalog } from '../commands/definition/catalog.js'
import { type Signature, signatureIn } from '../commands/definition/signature.js'
import { isOutput, type Output, refusal } from '../commands/outcome/output.js'
import { DESCRIBE, type Service } from '../commands/services/service.js'

/** The catalog, where it is known without waiting. Where making it fails, asking for it gives the refusal. */
export function knownCatalog(service: Service): Catalog | undefined {
  try {
    return service.describe()
  } catch {
    return undefined
  }
}

/** Calls `$describe`, and so gets the newest catalog. It gives up when the call that needs it ends. */
export async function fetchCatalog(service: Service, peer: Peer, neededBy?: Call): Promise<Catalog | Output> {
  const asking = service.start({ command: DESCRIBE }, peer, () => {})
  neededBy?.onEnd(() => asking.abandon())
  const { status, reason, message } = await asking.answer()
  return status === 'error' ? refusal(reason ?? 'internal', String(message)) : (message as Catalog)
}

/** Undefined for an unknown command. It throws a refusal where there is no catalog. */
export async function signatureOf(service: Service, command: string, peer: Peer): Promise<Signature | undefined> {
  const catalog = knownCatalog(service) ?? (await fetchCatalog(service, peer))
  if (isOutput(catalog)) throw catalog
  return signatureIn(catalog, command)
}
