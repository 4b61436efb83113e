import { request } from 'node:http'
import { serve } from 'cmdwire/http'
import t from 'tap'
import registry from '../fixtures/app.js'
import { once } from '../support/deadline.js'
import { envelopesIn, overWebSocket, post } from '../support/peers.js'
import { watch } from '../support/processes.js'
import { rawSocket, requestHead } from '../support/raw.js'

process.env.CMDWIRE_LOG = 'silent'

async function served(t, limits) {
  const { url, close } = await serve(registry, { port: 0, limits: { shutdownTimeoutMs: 100, ...limits } })
  t.teardown(close)
  return { url }
}

t.test('text of any width survives being written in slices', async (t) => {
  const { url } = await served(t)
  const peer = await overWebSocket(t, url)
  for (const length of [16_300, 32_768, 100_001]) {
    const text = 'aé😀'.repeat(length)
    t.ok((await post(url, 'echo', { text })).message === text)
    t.ok((await peer.call('echo', { text })).message === text)
  }
})

t.test('hanging up cancels every pipelined call', async (t) => {
  const { url } = await served(t)
  const { socket } = await rawSocket(t, url)
  const names = ['first', 'second', 'third']
  for (const name of names) {
    const accept = name === 'third' ? 'application/x-ndjson' : '*/*'
    socket.write(`${requestHead('/commands/wait', { accept, 'content-length': name.length + 4 })}for=${name}`)
  }
  await post(url, 'wait', { for: 'third started' })
  socket.destroy()
  for (const name of names) t.equal((await post(url, 'wait', { for: `${name} aborted` })).code, 0, name)
})

t.test('CONNECT is refused with an envelope', async (t) => {
  const { url } = await served(t)
  const { socket, received } = await rawSocket(t, url)
  socket.write(`CONNECT ${new URL(url).host} HTTP/1.1\r\nhost: localhost\r\n\r\n`)
  t.match(JSON.parse(await received.until(/\{.*\}/)), { reason: 'malformed-request', message: /CONNECT/ })
})

t.test('a quiet reply sends heartbeats, from before its first message', async (t) => {
  const { url } = await served(t, { pingIntervalMs: 20 })
  const whole = async (name, path, body, accept, beats) => {
    const sent = request(url + path, { method: 'POST', headers: { accept } }).end(JSON.stringify(body))
    const [response] = await once(sent, 'response')
    const seen = watch(response)
    await seen.until(beats)
    await Promise.all([once(response, 'end'), post(url, 'release', { name })])
    return seen.text
  }
  const lines = await whole('lines', '/commands/wait', { for: 'lines' }, 'application/x-ndjson', /^\n\n/)
  t.match(envelopesIn(lines), [{ message: 'lines' }])
  const events = await whole('events', '/commands/wait', { for: 'events' }, 'text/event-stream', /^:\n\n:\n\n/)
  t.match(events, /^(:\n\n)+data: \{.*"events".*\}\n\n$/)
  const batch = await whole('batch', '/batch', [{ command: 'wait', args: { for: 'batch' } }], '*/*', /^\n\n/)
  t.match(JSON.parse(batch), [{ message: 'batch' }])
})
