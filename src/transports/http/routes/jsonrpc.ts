import type { FastifyReply, FastifyRequest } from 'fastify'
import { isOutput } from '../../../commands/outcome/output.js'
import type { Service } from '../../../commands/services/service.js'
import type { Channel } from '../../../messages/conversation.js'
import { refused } from '../../../messages/decode.js'
import { JSON_TYPE } from '../../../server/http-status.js'
import { converseInJsonRpc, RpcCodec } from '../../jsonrpc/codec.js'
import { sendEnvelope, sendWhole, whenClosed } from '../reply/replies.js'
import { textBody } from '../request/body.js'
import { readHead } from '../request/head.js'
import { peerOf } from '../server/guard.js'

export { converseInJsonRpc }

/** `POST /jsonrpc`: a conversation of one message each way, or of none back where all are notifications. */
export function answerJsonRpc(service: Service, request: FastifyRequest, reply: FastifyReply): void {
  const peer = peerOf(request)
  const head = readHead(request, service.limits.maxDepth, '')
  if (isOutput(head)) return sendEnvelope(reply, service.refuse(head, peer))
  const channel: Channel = { congested: false, send: (text) => sendWhole(reply, 200, JSON_TYPE, text), setPaused() {} }
  const codec = new RpcCodec(service.limits, head)
  const conversation = converseInJsonRpc(service, peer, channel, service.limits, codec)
  const text = textBody(request)
  if (isOutput(text)) conversation.accept(refused(text))
  else conversation.receive(text)
  if (codec.responds) whenClosed(reply, () => conversation.close())
  else reply.code(204).send()
}
