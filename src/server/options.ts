import type { Limits } from '../base/limits.js'
import type { Registry } from '../commands/registry.js'
import type { Authenticate } from './authentication.js'

/** The caller that a registry names in `withTypes`; otherwise `unknown`. */
export type CallerIn<Served extends Registry> = Served['~caller']

/** What a registry's `setup` returns. */
export type StateIn<Served extends Registry> = Required<Served>['~state']

/** What `serve`, `createHandler` and the plugin all take. */
export interface HttpOptions<Caller = unknown, State = unknown> {
  /** The bearer token that callers must send. Default: the variable `CMDWIRE_TOKEN`. */
  readonly token?: string | undefined
  /** Replaces the token check, and fills `context.caller`. */
  readonly authenticate?: Authenticate<Caller, State> | undefined
  /** Runs `authenticate` again so often for each WebSocket and each long call, which end once it refuses. */
  readonly reauthenticateMs?: number | undefined
  /** Origins, besides the server's own, whose pages may call. `*` allows all. */
  readonly allowOrigins?: readonly string[] | undefined
  /** Lets pages of the origins that `allowOrigins` names send cookies and read the answers. Never those of `*`. */
  readonly allowCredentials?: boolean | undefined
  /** Names, besides loopback, that `Host` may hold where there is no authentication. `*` allows all. */
  readonly allowHosts?: readonly string[] | undefined
  /** Changes the registry's limits. */
  readonly limits?: Partial<Limits> | undefined
  /** Whether `/ws` is served. Default true. */
  readonly websocket?: boolean | undefined
  /** Whether JSON-RPC 2.0 is served at `/jsonrpc`. Default false. */
  readonly jsonrpc?: boolean | undefined
  /** Whether MCP is served at `/mcp`, which needs the package `@modelcontextprotocol/server`. Default false. */
  readonly mcp?: boolean | undefined
  /** Whether the browser console is served at `/`. Default true, except at the root of another app. */
  readonly console?: boolean | undefined
}

/** What `cmdwirePlugin` takes. */
export interface PluginOptions<Caller = unknown, State = unknown> extends HttpOptions<Caller, State> {
  readonly registry: Registry
  /** Where it is mounted, such as `/rpc`. */
  readonly prefix?: string
}

/** What `createHandler` takes. */
export interface HandlerOptions<Caller = unknown, State = unknown> extends HttpOptions<Caller, State> {
  /** The path that the routes are under, as callers send it, such as `/rpc`. */
  readonly prefix?: string | undefined
}

/** What `serve` takes. */
export interface ServeOptions<Caller = unknown, State = unknown> extends HttpOptions<Caller, State> {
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

/** What `serveSocket` takes. */
export interface SocketOptions extends Pick<ServeOptions, 'limits' | 'supervise'> {
  /** The socket's file, in a folder that exists. On Windows, a pipe such as `\\.\pipe\my-app`. */
  readonly path: string
}

/** A server that is listening. */
export interface Server {
  /** Such as `http://127.0.0.1:7707` or `unix:/run/app.sock`. */
  readonly url: string
  /** Stops taking calls, finishes the running ones within `shutdownTimeoutMs`, and runs `onClose`. */
  close(): Promise<void>
}
