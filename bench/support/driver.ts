// One caller for every entrant. It sends bytes made beforehand and parses nothing, so the server is what is measured.
import { on, once } from 'node:events'
import { connect } from 'node:net'
import type { Readable, Writable } from 'node:stream'
import { USERS, type User } from '../servers/work.js'
import { answerTo, type Entrant } from './entrants.js'
import { type Child, node, urlOf } from './processes.js'

const MASK = Buffer.of(0x37, 0xfa, 0x21, 0x3d)
const PATIENCE_MS = 30_000
const LONGEST_NEEDLE = 200

function frame(payload: Buffer): Buffer {
  const { length } = payload
  const size = Buffer.alloc(length < 126 ? 0 : length < 65_536 ? 2 : 8)
  if (size.length > 0) size.writeUIntBE(length, Math.max(0, size.length - 6), Math.min(6, size.length))
  const head = Buffer.of(0x81, 0x80 | (length < 126 ? length : length < 65_536 ? 126 : 127))
  return Buffer.concat([head, size, MASK, payload.map((byte, index) => byte ^ MASK[index % 4]!)])
}

export function bytesOf(entrant: Entrant, id: number, user: object): Buffer {
  const json = JSON.stringify(entrant.request(id, user))
  if (entrant.transport === 'websocket') return frame(Buffer.from(json))
  const sized = `Content-Length: ${Buffer.byteLength(json)}\r\n\r\n${json}`
  if (entrant.transport === 'stdio') return Buffer.from(entrant.headed ? sized : `${json}\n`)
  return Buffer.from(`POST ${entrant.path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n${sized}`)
}

/** The answer as JSON may spell it: as it is, or in ASCII. */
function spellingsOf(user: User): string[] {
  const answer = answerTo(user)
  return [answer, answer.replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)]
}

/** A running entrant. */
export class Driver {
  /** Its answer to each of `USERS`, as it spells them. */
  readonly answers: string[] = []

  private constructor(
    readonly entrant: Entrant,
    readonly child: Child,
    readonly url: string,
  ) {}

  static async start(entrant: Entrant): Promise<Driver> {
    const child = node(entrant.args, entrant.env)
    const driver = new Driver(entrant, child, entrant.transport === 'stdio' ? '' : await urlOf(child))
    await driver.#connected((input, output) => driver.#examine(input, output))
    return driver
  }

  /** It must refuse a bad age, and then answer each user rightly. */
  async #examine(input: Writable, output: Readable): Promise<void> {
    const chunks = on(output, 'data', { signal: AbortSignal.timeout(PATIENCE_MS) })
    const heard: Buffer[] = []
    const hear = async (): Promise<number> => heard.push((await chunks.next()).value[0])
    const answerFor = (user: User): string | undefined =>
      spellingsOf(user).find((answer) => Buffer.concat(heard).includes(answer))
    const tooOld = { ...USERS[0]!, age: 151 }
    input.write(bytesOf(this.entrant, 1, tooOld))
    await hear()
    for (const user of USERS) {
      input.write(bytesOf(this.entrant, user.age, user))
      while (!answerFor(user)) await hear()
      this.answers.push(answerFor(user)!)
    }
    await chunks.return?.()
    if (answerFor(tooOld)) throw new Error(`${this.entrant.name} does not check its arguments`)
  }

  async #connected<Result>(use: (input: Writable, output: Readable) => Promise<Result>): Promise<Result> {
    if (this.entrant.transport === 'stdio') return use(this.child.stdin, this.child.stdout)
    const socket = connect({ host: '127.0.0.1', port: Number(new URL(this.url).port), noDelay: true })
    if (this.entrant.transport === 'websocket') {
      const key = `Sec-WebSocket-Key: ${Buffer.alloc(16).toString('base64')}\r\nSec-WebSocket-Version: 13`
      socket.write(
        `GET ${this.entrant.path} HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n${key}\r\n\r\n`,
      )
      await once(socket, 'data')
    }
    return use(socket, socket).finally(() => socket.destroy())
  }

  /** Keeps `inFlight` calls going for `ms`, for `only` or each user in turn. Only a right answer lets another go. */
  run(inFlight: number, ms: number, only?: User): Promise<{ rate: number; latencies: number[] }> {
    const ring = Array.from({ length: inFlight * 8 }, (_, id) =>
      bytesOf(this.entrant, 10_000 + id, only ?? USERS[id % USERS.length]!),
    )
    const twice = [...ring, ...ring]
    const bytes = Buffer.concat(twice)
    const starts = [0]
    for (const { length } of twice) starts.push(starts.at(-1)! + length)
    // The end of a long answer is enough to look for.
    const needles = (only ? [answerTo(only)] : this.answers).map((answer) =>
      Buffer.from(answer).subarray(-LONGEST_NEEDLE).toString('latin1'),
    )
    return this.#connected(
      (input, output) =>
        new Promise((resolve, reject) => {
          const startedAt = performance.now()
          const latencies: number[] = []
          const timer = setTimeout(reject, ms + PATIENCE_MS, new Error(`${this.entrant.name} gave wrong answers`))
          let [sent, answered, sentAt, tail] = [0, 0, 0, '']
          const send = (count: number): void => {
            const from = sent % ring.length
            sent += count
            sentAt = performance.now()
            input.write(bytes.subarray(starts[from], starts[from + count]))
          }
          const onData = (chunk: Buffer): void => {
            const text = tail + chunk.toString('latin1')
            for (const needle of needles) {
              // An answer that lies wholly in the tail has been counted.
              const first = text.indexOf(needle, tail.length - needle.length + 1)
              for (let at = first; at !== -1; at = text.indexOf(needle, at + needle.length)) answered++
            }
            tail = text.slice(-LONGEST_NEEDLE)
            const now = performance.now()
            const free = inFlight - (sent - answered)
            if (free > 0 && inFlight === 1) latencies.push(now - sentAt)
            if (free > 0 && now - startedAt < ms) send(free)
            if (answered < sent) return
            clearTimeout(timer)
            output.off('data', onData)
            resolve({ rate: (answered / (now - startedAt)) * 1000, latencies })
          }
          output.on('data', onData)
          send(inFlight)
        }),
    )
  }
}
