// Answers with a command's bytes as they are, as an attachment.
import type { FastifyReply } from 'fastify'
import { fromBase64 } from '../../../arguments/readers/bytes.js'
import { looksLikeFile } from '../../../arguments/readers/file.js'
import { fileInfoIn, type WireFile } from '../../../base/files.js'
import type { Limits } from '../../../base/limits.js'
import { jsonText } from '../../../base/wire-value.js'
import type { Call } from '../../../commands/call/call.js'
import { malformed } from '../../../commands/call/request.js'
import { seal } from '../../../commands/outcome/envelope.js'
import { internalError } from '../../../commands/outcome/output.js'
import { tooManyItems } from '../../../commands/streaming/items-out.js'
import { NEEDS_STREAM } from '../../../commands/streaming/topic.js'
import { Notifier } from '../../../flow/async-queue.js'
import { downloadHeaders, downloadType } from '../file-headers.js'
import { RAW, type ReplyForm } from '../media.js'
import { asBuffer } from '../request/upload.js'
import type { CallReply } from './call-reply.js'
import { ReplyStream, sendEnvelope, sendWhole } from './replies.js'

export const NEEDS_CHUNKS = malformed(
  'Streamed bytes need HTTP/1.1, since in HTTP/1.0 a part looks like the whole. In nginx, set proxy_http_version 1.1.',
)

/** Bytes are base64 once they have been stored or relayed as JSON. */
function bytesOf(value: unknown): Uint8Array | undefined {
  const bytes = typeof value === 'string' ? fromBase64(value) : value
  return bytes instanceof Uint8Array ? bytes : undefined
}

const notBytes = ({ command }: Call) => internalError('A command that declares bytes gave something else.', { command })

function wholeDownload(reply: FastifyReply): CallReply {
  return {
    final(envelope, call) {
      const { status, message } = envelope
      if (status === 'error') return sendEnvelope(reply, envelope)
      if (message === null) return sendWhole(reply, 204, RAW, '')
      const isFile = looksLikeFile(message)
      const file = fileInfoIn(isFile ? message : envelope.file)
      const bytes = bytesOf(isFile ? (message as WireFile).data : message)
      if (bytes) sendWhole(reply.headers(downloadHeaders(file)), 200, downloadType(file), asBuffer(bytes))
      else sendEnvelope(reply, seal(notBytes(call)))
    },
  }
}

/** Yielded bytes. Once they have begun, only a broken connection can say that they are not whole. */
function streamedDownload(reply: FastifyReply): CallReply {
  let stream: ReplyStream | undefined
  let named: unknown
  const room = new Notifier()
  reply.raw.on('drain', () => room.notify())
  const write = (pieces: readonly Uint8Array[]): ReplyStream => {
    const file = fileInfoIn(named)
    stream ??= new ReplyStream(reply.headers(downloadHeaders(file)), downloadType(file), 0)
    stream.write(pieces)
    return stream
  }
  return {
    interim({ items, file }, call) {
      if (!items) return undefined
      if (reply.request.raw.httpVersion === '1.0') return void call.stop(NEEDS_CHUNKS)
      named ??= file
      const pieces = items.filter((item) => item !== null).map(bytesOf)
      if (!pieces.every((piece) => piece !== undefined)) return void call.stop(notBytes(call))
      if (pieces.some(({ length }) => length > 0)) write(pieces)
      return stream?.congested ? room.wait() : undefined
    },
    final(envelope) {
      room.notify()
      if (envelope.status === 'error') return stream ? stream.break() : sendEnvelope(reply, envelope)
      named ??= envelope.file
      write([]).end()
    },
  }
}

/** Only the command knows whether its bytes have a name. Without one, they are answered as a call that is not streamed. */
function downloadIfNamed(download: CallReply, json: CallReply, { maxMessageBytes }: Limits): CallReply {
  const list: unknown[] = []
  let listBytes = 0
  let isNamed = false
  return {
    interim(envelope, call) {
      isNamed ||= envelope.file !== undefined
      if (isNamed) return download.interim?.(envelope, call)
      if (envelope.cursor !== undefined) call.stop(NEEDS_STREAM)
      if (!envelope.items) return undefined
      for (const item of envelope.items) list.push(item)
      listBytes += jsonText(envelope.items).length
      if (listBytes > maxMessageBytes) call.stop(tooManyItems(maxMessageBytes))
      return undefined
    },
    final(envelope, call) {
      if (isNamed || envelope.file) return download.final(envelope, call)
      const { itemCount, ...rest } = envelope
      json.final(itemCount === undefined ? envelope : { ...rest, message: list }, call)
    },
  }
}

export function downloadReply(reply: FastifyReply, form: ReplyForm, limits: Limits, json: () => CallReply): CallReply {
  const download = form.streams ? streamedDownload(reply) : wholeDownload(reply)
  return form.onlyIfNamed ? downloadIfNamed(download, json(), limits) : download
}
