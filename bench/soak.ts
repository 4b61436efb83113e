// npm run soak   A million mixed calls on WebSockets, HTTP and stdio, with cancels, time-outs and dropped connections.
// It fails where a call or an item is lost, answered twice or answered wrongly, where one is left running, or where the heap grows.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { WebSocket } from 'ws'
import { soakStreams, streamTotals } from './soak-streams.js'
import { printTable, whole } from './support/figures.js'
import { LAUNCHER, node, server, stop, urlOf } from './support/processes.js'

const [PHASES, SOCKETS, CALLS_A_TALK, HTTP_CALLS] = [10, 24, 4000, 200]
const IN_FLIGHT = 200
const MOST_GROWTH = 1.15
const DEADLINE_MS = 600_000

interface Reply {
  id: number
  interim?: true
  status: string
  reason?: string
  message: unknown
}

/** Each kind of call, and the outcomes that are right for it. */
const KINDS = [
  { request: { command: 'now' }, outcomes: ['success'] },
  { request: { command: 'later' }, outcomes: ['success'] },
  { request: { command: 'steps', stream: true }, outcomes: ['success'] },
  { request: { command: 'later' }, cancel: true, outcomes: ['success', 'cancelled'] },
  { request: { command: 'never' }, cancel: true, outcomes: ['cancelled'] },
  { request: { command: 'never', timeoutMs: 2 }, outcomes: ['timeout'] },
  { request: { command: 'decline' }, outcomes: ['error'] },
  { request: { command: 'sum' }, outcomes: ['invalid-arguments'] },
]

const totals = { answered: 0, abandoned: 0, dropped: 0 }
let nextId = 0

function check({ id, status, reason, message }: Reply): void {
  assert.ok(KINDS[id % KINDS.length]!.outcomes.includes(reason ?? status), `call ${id} ended as ${reason ?? status}`)
  if (status === 'success') assert.equal(message, id)
  totals.answered++
}

/** Makes calls on one connection. With `abandon`, it stops while some are unanswered. */
function talk(
  send: (text: string) => void,
  abandon: boolean,
): { done: Promise<void>; onReply: (text: string) => void } {
  const open = new Set<number>()
  let [answered, sent] = [0, 0]
  let finish = (): void => {}
  const done = new Promise<void>((resolve) => {
    finish = resolve
  })
  const call = (): void => {
    const id = nextId++
    const { request, cancel } = KINDS[id % KINDS.length]!
    open.add(id)
    sent++
    send(JSON.stringify({ id, ...request, args: { n: id } }))
    if (cancel) send(JSON.stringify({ cancel: id }))
  }
  for (let count = 0; count < IN_FLIGHT; count++) call()
  const onReply = (text: string): void => {
    const reply: Reply = JSON.parse(text)
    if (abandon && answered === CALLS_A_TALK) return
    assert.ok(open.has(reply.id), `call ${reply.id} was answered after its final envelope`)
    if (reply.interim) return
    open.delete(reply.id)
    check(reply)
    if (abandon || sent < CALLS_A_TALK) call()
    if (++answered < CALLS_A_TALK) return
    totals.abandoned += open.size
    finish()
  }
  return { done, onReply }
}

const app = server('soak-app.js')
const served = node(['--expose-gc', LAUNCHER, 'serve', app, '--port', '0'])
const piped = node(['--expose-gc', LAUNCHER, 'stdio', app])
const url = await urlOf(served)
let onLine: (line: string) => void
createInterface({ input: piped.stdout }).on('line', (line) => onLine(line))
setTimeout(() => assert.fail('a call was lost: the soak did not end in time'), DEADLINE_MS).unref()

async function overWebSocket(abandon: boolean): Promise<void> {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/ws`)
  await once(socket, 'open')
  const { done, onReply } = talk((text) => socket.send(text), abandon)
  socket.on('message', (data) => onReply(String(data)))
  await done
  if (abandon) {
    totals.dropped++
    // This one ends only if the dropped connection cancels it.
    await new Promise((sent) => socket.send('{"command":"never","args":{"n":0}}', sent))
    socket.terminate()
  } else {
    socket.close()
    await once(socket, 'close')
  }
}

const post = async (command: string, body: object, signal?: AbortSignal): Promise<Reply> =>
  (
    await fetch(`${url}/commands/${command}`, { method: 'POST', body: JSON.stringify(body), signal })
  ).json() as Promise<Reply>

async function overHttp(): Promise<void> {
  for (let n = 0; n < HTTP_CALLS; n++) {
    if (n % 20 === 0) {
      await assert.rejects(post('never', { n }, AbortSignal.timeout(20)))
      totals.abandoned++
      totals.dropped++
    } else {
      assert.equal((await post('later', { n })).message, n)
      totals.answered++
    }
  }
}

async function heaps(): Promise<number[]> {
  while (/^cmdwire_calls_running\S* [1-9]/m.test(await (await fetch(`${url}/metrics`)).text())) await sleep(20)
  const fromPipe = new Promise<string>((resolve) => {
    onLine = resolve
  })
  piped.stdin.write('{"command":"memory"}\n')
  return [await post('memory', {}), JSON.parse(await fromPipe)].map(({ message }) => message.heap / 2 ** 20)
}

const phases: number[][] = []
for (let phase = 0; phase < PHASES; phase++) {
  const onPipe = talk((text) => piped.stdin.write(`${text}\n`), false)
  onLine = onPipe.onReply
  await Promise.all([
    onPipe.done,
    overHttp(),
    ...Array.from({ length: SOCKETS }, (_, index) => overWebSocket(index % 3 === 0)),
  ])
  await soakStreams(url)
  phases.push(await heaps())
}
await Promise.all([served, piped].map(stop))

// The first phase is left out, since code is still being compiled during it.
const rows = ['HTTP and WebSocket', 'stdio'].map((name, index) => ({
  name,
  early: phases[1]![index]!,
  last: phases.at(-1)![index]!,
}))
console.log(
  `${whole(totals.answered)} calls answered once; ${whole(totals.abandoned)} left behind on ${totals.dropped} dropped connections`,
)
const { items, events, cuts, cutShort } = streamTotals
console.log(
  `${whole(items)} items and ${whole(events)} events in order, through ${cuts} cuts that broke ${cutShort} streams`,
)
printTable(
  'Heap after collection, MiB',
  ['Server', 'After a fifth', 'At the end'],
  rows.map(({ name, early, last }) => [name, early.toFixed(1), last.toFixed(1)]),
)
for (const { name, early, last } of rows) assert.ok(last < early * MOST_GROWTH, `the heap of the ${name} server grew`)
