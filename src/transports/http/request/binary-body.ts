import type { Limits } from '../../../base/limits.js'
import { foldCommand } from '../../../base/names.js'
import { quote } from '../../../base/wording.js'
import { CANCELLED, INPUT_CUT_SHORT } from '../../../commands/call/call.js'
import { type Id, malformed } from '../../../commands/call/request.js'
import { decode, type Message } from '../../../messages/decode.js'
import { refusalOfStray } from '../../../messages/duplex.js'
import { MessageReader, type MessageSink } from '../../../messages/message-reader.js'
import type { Given } from './body.js'
import type { Upload } from './upload.js'

const ONE_REQUEST = malformed('A body in binary framing is one request, and then only the "feed" messages for its id.')
const ONE_WAY = malformed(
  'A request over HTTP takes no "credit", "interimCredit" or "interactive". Answer ahead, or use a WebSocket.',
)

/** The messages of a body, of which a broken one is thrown. */
async function* messagesOf(upload: Upload, limits: Limits): AsyncGenerator<Message> {
  const read: Message[] = []
  const sink: MessageSink = {
    isBinary: true,
    receive: (text, runs) => void read.push(decode(text, limits.maxDepth, runs)),
    accept: (refusal) => void read.push(refusal),
  }
  function* take() {
    for (const message of read.splice(0)) {
      if (message.kind === 'refusal') throw message.why
      yield message
    }
  }
  const reader = new MessageReader(sink, limits, () => {})
  for await (const chunk of upload) {
    reader.push(chunk)
    yield* take()
  }
  reader.end()
  yield* take()
}

/** The input ends only with the body, so that the command never takes it for whole when a stray message follows. */
async function* feedsOf(messages: AsyncIterable<Message>, id: Id): AsyncGenerator<readonly unknown[]> {
  let hasEnded = false
  for await (const message of messages) {
    if (message.kind === 'cancel' && message.id === id) throw CANCELLED
    if (message.kind !== 'feed' || message.id !== id) throw ONE_REQUEST
    if (hasEnded) throw refusalOfStray('feed')
    hasEnded = message.end
    yield message.items
  }
  if (!hasEnded) throw INPUT_CUT_SHORT
}

/** Reads a body in binary framing as far as its request, which must be for the command that the path names. */
export async function readBinaryBody(upload: Upload, command: string, limits: Limits): Promise<Given> {
  const messages = messagesOf(upload, limits)
  const first = await messages.next()
  if (first.done || first.value.kind !== 'call') throw ONE_REQUEST
  const { kind, credit, interimCredit, interactive, stream, command: named, ...request } = first.value
  if ((credit ?? interimCredit) !== undefined || interactive) throw ONE_WAY
  // Proxies and hooks decide by the path what may be called.
  if (foldCommand(named) !== foldCommand(command)) {
    throw malformed(`The path names the command ${quote(command)}, and the request names ${quote(named)}.`)
  }
  if (request.open !== undefined) return { ...request, input: feedsOf(messages, request.id!) }
  const second = await messages.next()
  if (second.done) return request
  throw second.value.kind === 'feed' ? refusalOfStray('feed') : ONE_REQUEST
}
