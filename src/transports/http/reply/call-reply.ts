import type { FastifyReply } from 'fastify'
import type { Limits } from '../../../base/limits.js'
import type { Call } from '../../../commands/call/call.js'
import type { Id } from '../../../commands/call/request.js'
import type { CommandOutput } from '../../../commands/outcome/envelope.js'
import { encode, encodeBinary, encodeText } from '../../../messages/codec.js'
import { Outbox, type Writer } from '../../../messages/outbox.js'
import { JSON_TYPE } from '../../../server/http-status.js'
import { BINARY, EVENTS, RAW, type ReplyForm } from '../media.js'
import { downloadReply } from './download.js'
import { eventIdOf, eventOf } from './event-source.js'
import { ReplyStream, sendWhole, statusFor, withStatus } from './replies.js'

/** Writes what one call says, in the form that its caller accepts. */
export interface CallReply {
  /** Left out where the call is not streamed. */
  interim?(envelope: CommandOutput, call: Call): Promise<void> | undefined
  final(envelope: CommandOutput, call: Call): void
  /** The caller has gone. */
  close?(): void
}

const LF = Buffer.from('\n')
function contentTypeOf({ type, wantsHeartbeats }: ReplyForm, { pingIntervalMs }: Limits): string {
  if (type !== BINARY) return `${type}; charset=utf-8`
  return wantsHeartbeats && pingIntervalMs > 0 ? `${type}; heartbeat=${pingIntervalMs}` : type
}

function jsonReply(reply: FastifyReply, id: Id | undefined): CallReply {
  return {
    final(envelope) {
      // Writing once all the waiting requests are read wakes the callers less often, which serves a quarter more calls.
      setImmediate(sendWhole, reply, statusFor(reply, envelope), JSON_TYPE, encode(envelope, id))
    },
  }
}

/** With `heartbeatMs`, a call that takes longer than that is answered as a stream is, and so with the status 200. */
function binaryReply(reply: FastifyReply, type: string, id: Id | undefined, heartbeatMs: number): CallReply {
  const stream = new ReplyStream(reply, type, heartbeatMs)
  return {
    final(envelope) {
      const { text, runs } = encodeBinary(envelope, id)
      const body = runs ? Buffer.concat([Buffer.from(`${text}\n`), ...runs, LF]) : Buffer.from(`${text}\n`)
      stream.stopHeartbeats()
      if (!stream.started) return void setImmediate(sendWhole, reply, statusFor(reply, envelope), type, body)
      stream.write([body])
      stream.end()
    },
  }
}

/** Interim envelopes and then the final one: as JSON lines, as events or in binary framing. */
function streamedReply(reply: FastifyReply, form: ReplyForm, id: Id | undefined, limits: Limits): CallReply {
  const { type } = form
  const stream = new ReplyStream(reply, contentTypeOf(form, limits), limits.pingIntervalMs)
  const writer: Writer = {
    send(text, _, runs) {
      if (type === EVENTS) stream.write(text)
      else stream.write(runs ? [`${text}\n`, ...runs, LF] : `${text}\n`)
    },
    get congested() {
      return stream.congested
    },
  }
  const asEvent = (envelope: CommandOutput) => ({
    text: eventOf(encode(envelope, id), eventIdOf(reply.request.raw, envelope)),
  })
  const spell = type === EVENTS ? asEvent : type === BINARY ? encodeBinary : encodeText
  const outbox = new Outbox(writer, limits.maxPendingBytes, { encode: spell })
  let answered = false
  const endWhenWritten = (): void => {
    if (answered && outbox.size === 0) stream.end()
  }
  reply.raw.on('drain', () => {
    outbox.drained()
    endWhenWritten()
  })
  return {
    interim: (envelope) => outbox.interim(envelope, id),
    final(envelope) {
      // Before the first interim message, the status line can still tell the outcome.
      if (!stream.started) withStatus(reply, statusFor(reply, envelope))
      answered = true
      outbox.final(envelope, id)
      endWhenWritten()
    },
    close: () => outbox.close(),
  }
}

export function callReply(reply: FastifyReply, form: ReplyForm, id: Id | undefined, limits: Limits): CallReply {
  const { type, streams, wantsHeartbeats } = form
  if (type === RAW) return downloadReply(reply, form, limits, () => jsonReply(reply, id))
  if (streams) return streamedReply(reply, form, id, limits)
  if (type !== BINARY) return jsonReply(reply, id)
  return binaryReply(reply, contentTypeOf(form, limits), id, wantsHeartbeats ? limits.pingIntervalMs : 0)
}
