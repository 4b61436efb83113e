import { connect, createServer } from 'node:net'
import { once, within } from './deadline.js'
import { get } from './peers.js'
import { watch } from './processes.js'

/** A TCP connection to a server, for what an HTTP client would not send. */
export async function rawSocket(t, url, { read = true } = {}) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {})
  t.teardown(() => socket.destroy())
  await once(socket, 'connect')
  return { socket, received: read ? watch(socket) : undefined }
}

export const requestHead = (path, headers) =>
  `POST ${path} HTTP/1.1\r\n${Object.entries({ host: 'localhost', ...headers })
    .map(([name, value]) => `${name}: ${value}\r\n`)
    .join('')}\r\n`

/** The sum of a metric over the series that hold `labels`. */
export async function metric(url, name, labels = '') {
  const lines = (await get(`${url}/metrics`)).text
    .split('\n')
    .filter((line) => line.startsWith(`${name}{`) && line.includes(labels))
  return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0)
}

/** Asks until the answer is yes, for a state that gives no event. A failure names `what`, or else quotes `isSo`. */
export async function eventually(isSo, what = `${isSo} to be true`, pauseMs = 20) {
  let isWaiting = true
  async function ask() {
    while (isWaiting && !(await isSo())) await new Promise((resolve) => setTimeout(resolve, pauseMs))
  }
  try {
    await within(what, ask())
  } finally {
    isWaiting = false
  }
}

/** Resolves to a growing reading once it pauses. That may be early on a loaded machine, so check only an upper bound. */
export async function settled(read) {
  const readings = []
  async function hasPaused() {
    readings.unshift(await read())
    return readings.length > 10 && readings[0] > 0 && readings[0] === readings[10]
  }
  await eventually(hasPaused, () => `${read} to settle above 0. Its last readings were ${readings.slice(0, 3)}`)
  return readings[0]
}

/** A loopback port that was free a moment ago, and on which nothing listens. */
export async function freedPort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}
