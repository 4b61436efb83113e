// What the main thread and a pool's thread say to each other.
import type { MessagePort } from 'node:worker_threads'
import { type ByteRun, Bytes, holdsBytes, liftBytes, placeBytes } from '../base/bytes.js'
import type { Peer } from '../commands/call/request.js'
import type { CommandOutput } from '../commands/outcome/envelope.js'
import type { Request } from '../messages/decode.js'
import type { RelayMessage } from '../messages/relay.js'
import { unwrapFiles, wrapFiles } from './files.js'

/** Something that a thread wants of a topic's log, which lives on the main thread. */
export type LogRequest =
  | { readonly do: 'append'; readonly topic: string; readonly item: unknown }
  | { readonly do: 'follow'; readonly topic: string; readonly after: string | undefined }
  | { readonly do: 'next' }

export type ToThread =
  | { readonly request: Request; readonly peer: Peer }
  | { readonly control: RelayMessage }
  | { readonly answers: number; readonly value?: unknown; readonly failure?: CommandOutput }
  | { readonly close: true }

export interface CallUpdate {
  readonly envelope?: CommandOutput
  readonly ran?: boolean
  /** Whether the command has stopped running, which may be after its final envelope. */
  readonly idle?: boolean
}

export type FromThread =
  | { readonly ready: true }
  /** The stack of why it cannot load, or of the exception that ends it. */
  | { readonly failed: string }
  | CallUpdate
  | {
      readonly print: string | Uint8Array
      readonly encoding: BufferEncoding
      readonly to: 'stdout' | 'stderr'
      readonly cost: number
    }
  | { readonly asks: number; readonly log: LogRequest }

/** With so many interim messages unread, a command that awaits them waits. */
export const MOST_UNREAD = 64

/** The counters are shared memory, so a thread that is busy still sees them fall. */
export interface ThreadData {
  /** cmdwire's own channel. `parentPort` is left to the app. */
  readonly port: MessagePort
  /** Its one cell counts the interim messages that the caller has not taken. */
  readonly unread: Int32Array
  /** Its one cell adds up the cost of the prints that the main thread has not written. */
  readonly unprinted: Int32Array
}

interface Packed<Message> {
  readonly rest: Message
  readonly runs?: readonly ByteRun[]
  readonly hasFiles?: boolean
}

/** cmdwire made these for this one message, so nobody is left to miss them. */
const isOwn = (bytes: Uint8Array): boolean => bytes instanceof Bytes && bytes.byteLength === bytes.buffer.byteLength

/** Bytes are moved where that is safe. `asItIs` is for a call in process, whose values belong to its caller. */
export function post<Message>(port: MessagePort, message: Message, asItIs = false): void {
  if (asItIs) {
    const rest = wrapFiles(message)
    return port.postMessage({ rest, hasFiles: rest !== message })
  }
  if (!holdsBytes(message)) return port.postMessage({ rest: message })
  const { rest, runs } = liftBytes(message)
  const moved = new Set(runs.flatMap(({ bytes }) => (isOwn(bytes) ? (bytes.buffer as ArrayBuffer) : [])))
  port.postMessage({ rest, runs }, [...moved])
}

/** Cloning forgets which arrays were `Bytes`. */
export function unpack<Message>({ rest, runs, hasFiles }: Packed<Message>): Message {
  if (hasFiles) return unwrapFiles(rest)
  const marked = runs?.map(({ path, bytes }) => ({
    path,
    bytes: new Bytes(bytes.buffer as ArrayBuffer, bytes.byteOffset, bytes.length),
  }))
  if (marked) placeBytes(rest, marked)
  return rest
}
