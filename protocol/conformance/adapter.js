// @ts-check
// The adapter of the TypeScript client: npx cmdwire conform --client -- node protocol/conformance/adapter.js
import { Buffer } from 'node:buffer'
import process from 'node:process'
import { createInterface } from 'node:readline'
import { CallError, ConnectionError, connect } from 'cmdwire/client'

/** @typedef {Record<string, any>} Message */

class CallbackError extends Error {}

/** @type {import('cmdwire/client').Client | undefined} */
let client
/** @type {Map<number, (reply: Message) => void>} */
const waitingCallbacks = new Map()
/** @type {Map<number, AbortController>} */
const cancels = new Map()
let lastNumber = 0

/** @type {(this: Message, key: string, value: unknown) => unknown} */
function withBase64(key, value) {
  return this[key] instanceof Uint8Array ? { $base64: Buffer.from(this[key]).toString('base64') } : value
}

/** @type {(key: string, value: any) => unknown} */
const withBytes = (_, value) => (value?.$base64 === undefined ? value : Buffer.from(value.$base64, 'base64'))

/** @type {(message: Message) => void} */
const say = (message) => void process.stdout.write(`${JSON.stringify(message, withBase64)}\n`)

/** @type {(id: number, callback: string, details?: Message) => Promise<Message>} */
async function callBack(id, callback, details) {
  const number = ++lastNumber
  say({ id, callback, number, ...details })
  const reply = await new Promise((resolve) => waitingCallbacks.set(number, resolve))
  waitingCallbacks.delete(number)
  if (reply.throw) throw new CallbackError()
  return reply
}

/** @type {(id: number) => AsyncGenerator<unknown>} */
async function* sourceOf(id) {
  for (let reply = await callBack(id, 'source'); !reply.end; reply = await callBack(id, 'source')) yield reply.value
}

/** @type {(order: Message) => Promise<Message>} */
async function call({ id, do: method, command, args, options, interims, asks, source }) {
  if (!client) throw new Error('There is no client.')
  const cancel = new AbortController()
  cancels.set(id, cancel)
  /** @type {(name: string) => [string, (value: unknown) => Promise<unknown>]} */
  const asking = (name) => [name, async (value) => (await callBack(id, 'ask', { name, value })).value]
  const all = {
    ...options,
    signal: cancel.signal,
    onInterim: interims && ((/** @type {unknown} */ value) => callBack(id, 'interim', { value })),
    onAsk: asks && Object.fromEntries(asks.map(asking)),
  }
  const given = source ? { ...args, [source]: sourceOf(id) } : args
  if (method === 'call') return { outcome: 'envelope', envelope: await client.call(command, given, all) }
  if (method === 'result') return { outcome: 'value', value: await client.result(command, given, all) }
  const stream = client.stream(command, given, all)
  await stream.ready
  await callBack(id, 'ready')
  for await (const value of stream) if ((await callBack(id, 'item', { value, cursor: stream.cursor })).end) break
  return { outcome: 'value' }
}

/** @type {(order: Message) => Promise<Message>} */
async function obey(order) {
  const { id, address, options, tokenFunction } = order
  if (order.do === 'connect') {
    client = undefined
    client = await connect(address, {
      ...options,
      ...(tokenFunction && { token: async () => (await callBack(id, 'token')).value }),
      onState: (value) => say({ id, callback: 'state', value }),
    })
  } else if (order.do === 'close') await client?.close()
  else if (order.do === 'ready') await client?.ready()
  else return call(order)
  return { outcome: 'value', value: client?.pid }
}

/** @type {(error: unknown) => Message} */
function outcomeOf(error) {
  if (error instanceof CallError) return { outcome: 'call-error', envelope: error.envelope }
  if (error instanceof CallbackError) return { outcome: 'callback-error' }
  if (!(error instanceof ConnectionError)) return { outcome: 'other-error', message: String(error) }
  return { outcome: 'connection-error', message: error.message, envelope: error.envelope }
}

for await (const line of createInterface({ input: process.stdin })) {
  const message = JSON.parse(line, withBytes)
  if ('reply' in message) waitingCallbacks.get(message.reply)?.(message)
  else if ('cancel' in message) cancels.get(message.cancel)?.abort()
  else {
    const { id } = message
    void obey(message)
      .catch(outcomeOf)
      .then((outcome) => say({ id, ...outcome }))
  }
}
process.exit()
