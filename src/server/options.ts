import type { Limits } from '../base/limits.js'
import type { Registry } from '../commands/registry.js'
import type { Authenticate } from './authentication.js'

/** What `serve` and the plugin both take. */
export interface HttpOptions {
  /** The bearer token that callers must send. Default: the variable `CMDWIRE_TOKEN`. */
  readonly token?: string | undefined
  /** Replaces the token check, and fills `context.caller`. */
  readonly authenticate?: Authenticate | undefined
  /** Origins, besides the server's own, whose pages may call. `*` allows all. */
  readonly allowOrigins?: readonly string[] | undefined
  /** Names, besides loopback, that `Host` may hold where there is no authentication. `*` allows all. */
  readonly allowHosts?: readonly string[] | undefined
  /** Changes the registry's limits. */
  readonly limits?: Partial<Limits> | undefined
  /** Whether `/ws` is served. Default true. */
  readonly websocket?: boolean | undefined
  /** Whether the browser console is served at `/`. Default true, except for a plugin with no prefix. */
  readonly console?: boolean | undefined
}

/** What `cmdwirePlugin` takes. */
export interface PluginOptions extends HttpOptions {
  readonly registry: Registry
  /** Where it is mounted, such as `/rpc`. */
  readonly prefix?: string
}

/** What `serve` takes. */
export interface ServeOptions extends HttpOptions {
  /** Default 7707; 0 picks a free one. */
  readonly port?: number | undefined
  /** Default: loopback, as both 127.0.0.1 and ::1. */
  readonly host?: string | undefined
  /** Allows listening beyond loopback with no authentication. */
  readonly noAuth?: boolean | undefined
  /** A certificate chain and its key, in PEM. */
  readonly tls?: { readonly cert: string | Uint8Array; readonly key: string | Uint8Array } | undefined
  /** Ties the process to the server, as the launcher does: signals shut it down and exit, and stray errors are logged. */
  readonly supervise?: boolean | undefined
}

/** A server that is listening. */
export interface Server {
  /** Such as `http://127.0.0.1:7707`. */
  readonly url: string
  /** Stops taking calls, finishes the running ones within `shutdownTimeoutMs`, and runs `onClose`. */
  close(): Promise<void>
}
