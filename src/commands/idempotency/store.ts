import type { CommandOutput } from '../outcome/envelope.js'
import { type Output, refusal } from '../outcome/output.js'

/** What a store says of a key. */
export type Claim =
  /** It was free, and is now this call's. `settle` stores the envelope's JSON, or frees the key for undefined. */
  | { readonly kind: 'owned'; settle(envelope: string | undefined): Promise<void> | undefined }
  /** Another call holds it. `changed` resolves when it is worth asking again, or when the signal is aborted. */
  | { readonly kind: 'busy'; changed(signal: AbortSignal): Promise<void> }
  | { readonly kind: 'answered'; readonly envelope: CommandOutput }
  | { readonly kind: 'refused'; readonly why: Output }

/** Remembers keyed calls. A claim is atomic: of all who ask at once, one gets `owned`. */
export interface KeyStore {
  claim(name: string, fingerprint: string): Claim | Promise<Claim>
}

export const OTHER_ARGUMENTS: Claim = {
  kind: 'refused',
  why: refusal(
    'conflict',
    'This idempotency key was already used with other arguments or answers. Use a new key for a new call.',
  ),
}
