// What gateways and workers say to each other. Releases may be mixed during an upgrade, so keys are only ever added.

import type { Msg } from '@nats-io/transport-node'
import type { Json } from '../../base/wire-value.js'
import type { CommandOutput } from '../../commands/outcome/envelope.js'
import type { Request } from '../../messages/decode.js'
import type { Broker } from './broker.js'

/** How often each side says that it is alive. */
export const HEARTBEAT_MS = 500

/** Published to `<subject>.call`, or to `<worker's inbox>.call`. Its reply subject is `<gateway's inbox>.<id>`. */
export interface CallMessage {
  /** A request that a worker of any release may run. With `relay` in it, the gateway takes the answer over a link. */
  readonly request?: Request
  /** In its place, so that a worker of the first release refuses it: the request, or true if that follows on the link. */
  readonly flow?: Request | true
  readonly transport: string
  readonly caller?: Json | undefined
  /** The caller has no credentials, so only a public command may run. */
  readonly guest?: boolean | undefined
  readonly stream: boolean
}

/** Sent in place of a final envelope that another worker might not give, where the link has carried none. */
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

/** Published to `<subject>.workers`, on each heartbeat and on a roll call. `worker` is an inbox. */
export interface PresenceMessage {
  readonly worker: string
  readonly leaving?: true
}

/** Published to `<subject>.control`, which every worker hears. `call` is a call's reply subject. */
export type ControlMessage =
  | { readonly alive: string }
  | { readonly rollCall: true }
  | { readonly call: string; readonly cancel?: true; readonly abandon?: true; readonly read?: number }
  /** `why` is what the caller was told, so that the worker's middleware and listeners see the same. */
  | { readonly call: string; readonly abandon: true; readonly why: Pick<CommandOutput, 'reason' | 'message'> }

export const tell = (broker: Broker, message: ControlMessage): void =>
  broker.publish(`${broker.subject}.control`, JSON.stringify(message))

/** Published to `<gateway's inbox>.running`: the ids of that gateway's calls which a worker still has, as a list. */
export const RUNNING = 'running'

/** Whether this is the broker's word that nobody was subscribed, so that nobody got the request. */
export const foundNobody = (message: Msg): boolean => message.headers?.code === 503

export const splitReply = (subject: string): [inbox: string, id: string] => {
  const cut = subject.lastIndexOf('.')
  return [subject.slice(0, cut), subject.slice(cut + 1)]
}

/** A name in JetStream cannot hold dots. Doubling "_" keeps "a.b" and "a_b" apart. */
export const asName = (text: string): string => text.replaceAll('_', '__').replaceAll('.', '_-')

/** A number that was too large to be exact is Infinity here. As null, it would count as left out. */
export function exactJson(message: object): string {
  const text = JSON.stringify(message)
  if (!text.includes('null')) return text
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
