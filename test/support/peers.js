// Callers for each transport. Every request object and every envelope is held to the schemas in protocol/.
import events from 'node:events'
import { request } from 'node:http'
import { connect } from 'node:net'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { WebSocket } from 'ws'
import { once, within } from './deadline.js'
import { APP, cmdwire, launch, scratch, watch } from './processes.js'
import { validEnvelope, validRequest } from './schemas.js'

export const envelopesIn = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => validEnvelope(JSON.parse(line)))

export const jsonLines = (...requests) => requests.map((each) => `${JSON.stringify(each)}\n`).join('')

/** The replies to a whole input on stdio. */
export const replies = async (input, flags = []) =>
  envelopesIn((await cmdwire(['stdio', APP, ...flags], { input })).stdout)

function talker(write, messages) {
  let lastSent = 'nothing'
  const peer = {
    /** A string goes as it is, so that a test can send what is wrong. */
    send(message) {
      lastSent = typeof message === 'string' ? message : JSON.stringify(validRequest(message))
      return write(lastSent)
    },
    async next() {
      const { value } = await within(() => `an envelope, after sending ${lastSent.slice(0, 200)}`, messages.next())
      return validEnvelope(JSON.parse(value[0]))
    },
    call(command, args, more) {
      peer.send({ command, args, ...more })
      return peer.next()
    },
  }
  return peer
}

/** Reads a conversation up to its next final envelope. */
export async function untilEnd(peer) {
  const interims = []
  for (let envelope = await peer.next(); ; envelope = await peer.next()) {
    if (!envelope.interim) return { final: envelope, interims, items: interims.flatMap(({ items = [] }) => items) }
    interims.push(envelope)
  }
}

export function overStdio(t, { app = APP, flags = [], env } = {}) {
  const child = launch(['stdio', app, ...flags], { env })
  t.teardown(() => child.kill('SIGKILL'))
  const lines = events.on(createInterface({ input: child.stdout }), 'line')
  return { child, stderr: watch(child.stderr), ...talker((text) => child.stdin.write(`${text}\n`), lines) }
}

/** Waits for a process to print its URL. */
export async function listening(t, child) {
  t.teardown(() => child.kill('SIGKILL'))
  const [stdout, stderr] = [watch(child.stdout), watch(child.stderr)]
  const [line] = await Promise.race([stdout.until(/^\{"url".*\n/m), once(child, 'close').then(() => [])])
  if (!line) throw new Error(`the server did not start: ${stderr.text}`)
  return { child, stdout, stderr, url: JSON.parse(line).url }
}

export const startServer = (t, { app = APP, flags = [], env } = {}) =>
  listening(t, launch(['serve', app, '--port', '0', ...flags], { env }))

export async function startSocketServer(t, { app = APP, flags = [], env } = {}) {
  const path = join(scratch(t, {}, { bare: true }), 'a.sock')
  return { path, ...(await listening(t, launch(['serve', app, '--socket', path, ...flags], { env }))) }
}

export async function overSocket(t, url) {
  const socket = connect(url.slice('unix:'.length))
  t.teardown(() => socket.destroy())
  await once(socket, 'connect')
  const reader = createInterface({ input: socket })
  const lines = events.on(reader, 'line')
  reader.on('error', () => {})
  return { socket, ...talker((text) => socket.write(`${text}\n`), lines) }
}

export async function overWebSocket(t, url, { protocols, ...options } = {}) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/ws`, protocols, options)
  t.teardown(() => socket.terminate())
  const frames = events.on(socket, 'message')
  const closed = new Promise((resolve) => socket.on('close', resolve).on('error', () => {}))
  await once(socket, 'open')
  return {
    socket,
    get closed() {
      return within(`the WebSocket to ${url} to close`, closed)
    },
    ...talker((text) => socket.send(text), frames),
  }
}

export async function http(url, { body, method = 'POST', send = request, ...options } = {}) {
  const sent = send(url, { method, agent: false, ...options })
  sent.end(body === undefined || typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body))
  const [response] = await within(`the response to ${method} ${url}`, events.once(sent, 'response'))
  const chunks = await within(`the end of the response to ${method} ${url}`, response.toArray())
  const text = Buffer.concat(chunks).toString()
  return {
    status: response.statusCode,
    headers: response.headers,
    text,
    get envelope() {
      return validEnvelope(JSON.parse(text))
    },
  }
}

export const get = (url, options) => http(url, { method: 'GET', ...options })

export const post = async (url, command, body, options) =>
  (await http(`${url}/commands/${command.split(' ').map(encodeURIComponent).join('/')}`, { body, ...options })).envelope
