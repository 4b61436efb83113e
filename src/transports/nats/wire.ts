// What gateways and workers say to each other. Releases may be mixed during an upgrade, so keys are only ever added.
import type { Msg } from '@nats-io/transport-node'
import type { Json } from '../../base/wire-value.js'
import type { CommandOutput } from '../../commands/envelope.js'
import type { CallRequest } from '../../commands/request.js'

/** How often each side says that it is alive. */
export const BEAT_MS = 500

/** Published to `<subject>.call`, or to `<worker's inbox>.call`. Its reply subject is `<gateway's inbox>.<id>`. */
export interface CallMessage {
  readonly request: CallRequest
  readonly transport: string
  readonly caller?: Json | undefined
  readonly stream: boolean
  /** The gateway understands a `RefusalMessage`. */
  readonly reroutes?: boolean
}

/** Sent in place of a final envelope that another worker might not give. */
export interface RefusalMessage {
  readonly refusal: CommandOutput
  /** The inbox of the worker that sends it. */
  readonly worker: string
  /** Whether `run` was reached, as when a worker shuts down under a call. */
  readonly ran: boolean
}

/** Whether the envelope says that a worker is full, or lacks the command. */
export const dependsOnWorker = ({ reason }: CommandOutput): boolean =>
  reason === 'unavailable' || reason === 'unknown-command'

/** Published to `<subject>.workers`, on each beat and on a roll call. `worker` is an inbox. */
export interface PresenceMessage {
  readonly worker: string
  readonly leaving?: true
}

/** Published to `<subject>.control`, which every worker hears. `call` is a call's reply subject. */
export type ControlMessage =
  | { readonly alive: string }
  | { readonly rollCall: true }
  | { readonly call: string; readonly cancel?: true; readonly abandon?: true; readonly read?: number }

/** Published to `<gateway's inbox>.running`: the ids of that gateway's calls which a worker still has. */
export type RunningMessage = readonly string[]

export const RUNNING = 'running'

/** Whether this is the broker's word that nobody was subscribed, so that nobody got the request. */
export const foundNobody = (message: Msg): boolean => message.headers?.code === 503

export const splitReply = (subject: string): [inbox: string, id: string] => {
  const cut = subject.lastIndexOf('.')
  return [subject.slice(0, cut), subject.slice(cut + 1)]
}

/** A number that was too large to be exact is Infinity here. As null, it would count as left out. */
export function encodeCall(message: CallMessage): string {
  const mark = crypto.randomUUID()
  const isInexact = (value: unknown): boolean => typeof value === 'number' && !Number.isFinite(value)
  return JSON.stringify(message, (_, value) => (isInexact(value) ? mark : value)).replaceAll(`"${mark}"`, '1e999')
}

export const isEnvelope = (value: unknown): value is CommandOutput => {
  const { status, code, timestamp } = Object(value)
  return /^(?:success|warning|info|error)$/.test(status) && Number.isInteger(code) && /^[\d:.TZ-]+$/.test(timestamp)
}

/** A message's JSON; undefined for whatever else is published on these subjects. */
export function jsonOf(message: { string(): string }): unknown {
  try {
    return JSON.parse(message.string())
  } catch {
    return undefined
  }
}
