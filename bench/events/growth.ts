import { createInterface } from 'node:readline'
import { median, printTable } from '../support/figures.js'
import { QUICK } from '../support/options.js'
import { LAUNCHER, node, peakMib, server, stop } from '../support/processes.js'

interface Input {
  readonly text: string
  readonly replies: number
  readonly message: number
}

const line = (command: string, args: object, id?: number): string => `${JSON.stringify({ id, command, args })}\n`

const INPUTS: Record<string, (times: number) => Input> = {
  'A line of 1.5 MB': (times) => ({
    text: line('length', { text: 'x'.repeat(1.5e6 * times) }),
    replies: 1,
    message: 1.5e6 * times,
  }),
  'A list of 500,000 integers': (times) => ({
    text: line('sum', { list: Array(5e5 * times).fill(1) }),
    replies: 1,
    message: 5e5 * times,
  }),
  'A pipeline of 50,000 async calls': (times) => ({
    text: Array.from({ length: 5e4 * times }, (_, id) => line('steps', { n: 7 }, id)).join(''),
    replies: 5e4 * times,
    message: 7,
  }),
}

/** The time that a fresh server takes for the input, and the memory that it adds. */
async function cost({ text, replies, message }: Input): Promise<[ms: number, mib: number]> {
  const child = node([LAUNCHER, 'stdio', server('soak-app.js')])
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
  child.stdin.write(line('now', { n: 0 }))
  await lines.next()
  const [bytes, before, startedAt] = [Buffer.from(text), peakMib(child), performance.now()]
  child.stdin.write(bytes)
  for (let count = 0; count < replies; count++) {
    if (!(await lines.next()).value.includes(`"message":${message},`)) throw new Error('a wrong answer')
  }
  const measured: [number, number] = [performance.now() - startedAt, peakMib(child) - before]
  await stop(child)
  return measured
}

/** Shows that time and memory grow no faster than the input. */
export async function growth(): Promise<void> {
  const rows: string[][] = []
  for (const [name, make] of Object.entries(INPUTS)) {
    const [usual, tenfold] = [make(1), make(10)]
    const rounds: number[][] = []
    for (let round = 0; round < (QUICK ? 1 : 3); round++)
      rounds.push([...(await cost(usual)), ...(await cost(tenfold))])
    const ratio = (column: number): string =>
      `${(median(rounds.map((round) => round[column + 2]!)) / median(rounds.map((round) => round[column]!))).toFixed(1)}×`
    rows.push([name, ratio(0), ratio(1)])
  }
  printTable('Ten times the input, on stdio', ['Usual input', 'Time', 'Added memory'], rows)
}
