import assert from 'node:assert/strict'
import { on, once } from 'node:events'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { WebSocket } from 'ws'
import { median, printTable, whole } from '../support/figures.js'
import { QUICK } from '../support/options.js'
import { type Child, caller, LAUNCHER, node, peakMib, python, ROOT, stop, urlOf } from '../support/processes.js'

const APP = join(ROOT, 'test/fixtures/flow-app.js')
const MOST_MIB = 250
const THOUSAND = Array.from({ length: 1000 }, (_, index) => index)

const CLIENTS: Record<string, (address: string) => Child> = {
  TypeScript: (address) => node([caller('gigabyte.js'), address]),
  Python: (address) => python([caller('gigabyte.py'), address]),
}

async function withServer<Result>(use: (url: string, child: Child) => Promise<Result>): Promise<Result> {
  const child = node([LAUNCHER, 'serve', APP, '--port', '0'])
  try {
    return await use(await urlOf(child), child)
  } finally {
    await stop(child)
  }
}

async function open(url: string): Promise<WebSocket> {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/ws`).on('error', () => {})
  await once(socket, 'open')
  return socket
}

const post = async (url: string, command: string, args: object = {}): Promise<unknown> =>
  (await fetch(`${url}/commands/${command}`, { method: 'POST', body: JSON.stringify(args) })).json()

async function untilNothingIsMade(url: string): Promise<void> {
  const made = async (): Promise<number> => ((await post(url, 'made')) as { message: number }).message
  for (let before = 0, now = 0; now === 0 || now !== before; [before, now] = [now, await made()]) await sleep(300)
}

async function gigabytes(): Promise<[string, ...number[]][]> {
  const rows: [string, ...number[]][] = []
  for (const [client, run] of Object.entries(CLIENTS)) {
    const peaks = async (address: unknown): Promise<number[]> =>
      JSON.parse(await text(run(JSON.stringify(address)).stdout))
    const name = `1 GiB in and 1 GiB out, ${client}`
    rows.push([`${name}, stdio`, ...(await peaks([process.execPath, LAUNCHER, 'stdio', APP]))])
    rows.push([`${name}, WebSocket`, ...(await withServer((url) => peaks(url.replace('http', 'ws'))))])
    rows.push([`${name}, HTTP`, ...(await withServer(peaks))])
  }
  return rows
}

/** The server's peak once the generators have stopped making items. */
const unreadStreams = (connections: number): Promise<number> =>
  withServer(async (url, child) => {
    const sockets = await Promise.all(THOUSAND.slice(0, connections).map(() => open(url)))
    for (const socket of sockets) socket.pause()
    for (const id of THOUSAND) sockets[id % connections]!.send(JSON.stringify({ id, command: 'endless', stream: true }))
    await untilNothingIsMade(url)
    const peak = peakMib(child)
    for (const socket of sockets) socket.terminate()
    return peak
  })

/** The median time from publishing an event until each of 1,000 subscribers has it, without and with a stalled one. */
const fanOut = (): Promise<[number, number]> =>
  withServer(async (url) => {
    const watch = JSON.stringify({ id: 1, command: 'watch', args: { list: 'a' }, stream: true })
    const subscribe = async (): Promise<{ socket: WebSocket; frames: AsyncIterator<unknown[]> }> => {
      const socket = await open(url)
      const frames = on(socket, 'message')
      socket.send(watch)
      await frames.next()
      return { socket, frames }
    }
    const subscribers = await Promise.all(THOUSAND.map(subscribe))
    async function time(): Promise<number> {
      const times: number[] = []
      for (let from = 0; from < 10; from++) {
        const startedAt = performance.now()
        await post(url, 'add', { list: 'a', from })
        for (const { frames } of subscribers) assert.equal(JSON.parse((await frames.next()).value[0]).items[0].n, from)
        times.push(performance.now() - startedAt)
      }
      return median(times)
    }
    const rounds: [number, number][] = []
    for (let round = 0; round < (QUICK ? 1 : 5); round++) {
      const without = await time()
      const { socket: stalled } = await subscribe()
      stalled.pause()
      stalled.send(JSON.stringify({ id: 2, command: 'endless', stream: true }))
      await untilNothingIsMade(url)
      rounds.push([without, await time()])
      stalled.terminate()
    }
    for (const { socket } of subscribers) socket.terminate()
    return [median(rounds.map(([without]) => without)), median(rounds.map(([, beside]) => beside))]
  })

/** Shows that memory stays bounded whatever flows, and fails where it does not. */
export async function bounds(): Promise<void> {
  const rows = await gigabytes()
  rows.push(['1,000 unread endless streams on one WebSocket', await unreadStreams(1)])
  rows.push(['The same on 1,000 WebSockets', await unreadStreams(1000)])
  printTable(
    'Peak memory, MiB',
    ['Work', 'Server', 'Client'],
    rows.map(([name, server, client]) => [name, whole(server!), client === undefined ? '' : whole(client)]),
  )
  const [without, beside] = await fanOut()
  const ratio = (beside / without).toFixed(2)
  console.log(`\nOne event reaches 1,000 subscribers in ${whole(without)} ms; beside a stalled one, in ${ratio}× that.`)
  for (const [name, ...peaks] of rows) assert.ok(Math.max(...peaks) < MOST_MIB, `${name}: over ${MOST_MIB} MiB`)
}
