// The TypeScript client, with a deadline on each wait.
import { connect as connectWithoutDeadlines } from 'cmdwire/client'
import { within } from './deadline.js'

function withDeadlines(stream, command) {
  const next = stream.next.bind(stream)
  const ready = within(`the stream "${command}" to be ready`, stream.ready)
  ready.catch(() => {})
  return Object.assign(stream, { ready, next: () => within(`an item of "${command}"`, next()) })
}

export async function connect(address, options) {
  const client = await within('a connection', connectWithoutDeadlines(address, options))
  const { call, result, stream, close } = client
  return Object.assign(client, {
    call: (command, ...rest) => within(`the reply to "${command}"`, call(command, ...rest)),
    result: (command, ...rest) => within(`the result of "${command}"`, result(command, ...rest)),
    stream: (command, ...rest) => withDeadlines(stream(command, ...rest), command),
    close: () => within('the client to close', close()),
  })
}
