import { type Pair, withCallers } from '../support/caller.js'
import { median, printTable, whole } from '../support/figures.js'
import { FROM_PYTHON, OVER_WEBSOCKET, overStdio } from '../support/pairs.js'

const MOST_TIME = 12
// A heap that holds nothing more still grows for a while, by up to so much.
const SLACK_MIB = 24

const CLIENTS: Record<string, Pair> = {
  'TypeScript, WebSocket': OVER_WEBSOCKET[0]!,
  'TypeScript, stdio': overStdio('rows')[0]!,
  'Python, stdio': FROM_PYTHON[0]!,
}
const STREAMS = [
  { name: '150,000 rows', work: 'rows', count: 150_000 },
  { name: '32 MiB of bytes', work: 'chunks', count: 512 },
]

/** Shows that a longer stream takes time in proportion, and no more memory. */
export async function streamGrowth(): Promise<void> {
  const rows: string[][] = []
  for (const { name, work, count } of STREAMS) {
    for (const [client, pair] of Object.entries(CLIENTS)) {
      await withCallers([pair], async (callers) => {
        const caller = callers[0]!
        // Ten usual streams make as much garbage as the long one, so only its length can raise a peak.
        const times: number[] = []
        while (times.length < 10) times.push(await caller.time(work, count))
        const before = caller.peaks()
        const time = (await caller.time(work, count * 10)) / median(times)
        const after = caller.peaks()
        const holds = time <= MOST_TIME && after.every((mib, index) => mib <= before[index]! + SLACK_MIB)
        const memory = after.map((mib, index) => `${whole(before[index]!)} → ${whole(mib)}`)
        rows.push([name, client, `${time.toFixed(1)}×`, ...memory, holds ? 'yes' : 'NO'])
      })
    }
  }
  const bounds = `Within ${MOST_TIME}× and ${SLACK_MIB} MiB`
  printTable(
    'Ten times the stream',
    ['Usual stream', 'Client', 'Time', "Server's peak MiB", "Client's peak MiB", bounds],
    rows,
  )
}
