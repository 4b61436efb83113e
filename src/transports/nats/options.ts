import type { Limits } from '../../base/limits.js'
import type { ServeOptions } from '../../server/options.js'

/** How to reach the broker. */
export interface BrokerOptions {
  /** Such as `nats://127.0.0.1:4222`. It may hold `user:password@` or `token@`; commas separate a cluster's servers. */
  readonly nats: string
  /** Keeps services on one broker apart. Default `cmdwire`. */
  readonly subject?: string | undefined
  /** Each defaults to its variable: `NATS_USER`, `NATS_PASSWORD`, `NATS_TOKEN`. */
  readonly natsUser?: string | undefined
  readonly natsPassword?: string | undefined
  readonly natsToken?: string | undefined
  /** What a `.creds` file holds. */
  readonly natsCreds?: string | Uint8Array | undefined
  /** Requires TLS, as a `tls://` URL does. Each part is PEM. */
  readonly natsTls?:
    | { readonly ca?: string | undefined; readonly cert?: string | undefined; readonly key?: string | undefined }
    | undefined
}

/** What `startWorker` takes. */
export interface WorkerOptions extends BrokerOptions {
  /** Changes the registry's limits. */
  readonly limits?: Partial<Limits> | undefined
  /** How many servers of a cluster keep the idempotency keys and topics, from 1 to 5. Default 1. */
  readonly natsReplicas?: number | undefined
  /** Ties the process to the worker, as the launcher does. */
  readonly supervise?: boolean | undefined
}

/** What `serveGateway` takes. */
export interface GatewayOptions extends BrokerOptions, ServeOptions {}

/** A worker that is taking calls. */
export interface Worker {
  /** Leaves the queue group, finishes its calls within `shutdownTimeoutMs`, and runs `onClose`. */
  close(): Promise<void>
}
