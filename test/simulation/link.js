// The real client and the real conversation, joined by bytes that the world delays, splits and cuts.
import { ConnectionError } from '../../clients/typescript/errors.js'
import { Exchange } from '../../clients/typescript/exchange.js'
import { StreamReader } from '../../clients/typescript/incoming.js'
import { StreamConnection } from '../../src/messages/connection.js'
import { Conversation } from '../../src/messages/conversation.js'

export const LARGEST_CHUNK = 4096

/** One direction. */
class Pipe {
  #pieces = []
  bytes = 0
  isPaused = false

  constructor(random, deliver) {
    this.random = random
    this.deliver = deliver
  }

  get isReady() {
    return this.bytes > 0 && !this.isPaused
  }

  write(chunk, encoding) {
    const piece = typeof chunk === 'string' ? Buffer.from(chunk, encoding) : Buffer.from(chunk)
    this.#pieces.push(piece)
    this.bytes += piece.length
  }

  step() {
    const length = Math.min(this.bytes, this.random.int(1, this.random.chance(0.2) ? 16 : LARGEST_CHUNK))
    const taken = []
    for (let missing = length; missing > 0; missing -= taken.at(-1).length) {
      const piece = this.#pieces.shift()
      if (piece.length > missing) this.#pieces.unshift(piece.subarray(missing))
      taken.push(piece.subarray(0, missing))
    }
    this.bytes -= length
    this.deliver(Buffer.concat(taken))
  }
}

class Connection {
  /** How many final envelopes each id has had. */
  finals = new Map()
  /** The requests and the feeds that the server has read. */
  heard = []
  pausesWhileRead = 0

  constructor(link) {
    const { world, service, limits, style, congestedAt } = link
    const { clock, random } = world
    this.world = world
    this.up = new Pipe(random, (chunk) => server.push(chunk))
    this.down = new Pipe(random, (chunk) => {
      const wasCongested = this.down.bytes + chunk.length > congestedAt
      reader.push(chunk)
      if (wasCongested && this.down.bytes <= congestedAt) this.conversation.drained()
    })
    const sink = {
      clock,
      write: (chunk, encoding) => this.down.write(chunk, encoding),
      isCongested: () => this.down.bytes > congestedAt,
      setPaused: (paused) => {
        this.up.isPaused = paused
        if (paused && this.down.bytes <= congestedAt) this.pausesWhileRead++
      },
    }
    const converse = (writer) => new Conversation(service, { transport: 'socket' }, writer, { limits, clock })
    const broken = () => {
      throw new Error('the framing is broken')
    }
    const server = new StreamConnection(sink, limits, converse, broken)
    this.conversation = server.conversation
    const receive = this.conversation.receive.bind(this.conversation)
    this.conversation.receive = (text, runs = undefined) => {
      const message = JSON.parse(text)
      this.heard.push(message)
      link.onHeard(message, text.length + (runs ?? []).reduce((sum, { bytes }) => sum + bytes.length, 0), this)
      // Such a caller feeds as if it had been granted all the credit in the world.
      if (style === 'greedy' && message.open) {
        this.exchange.receive(
          `{"id":${message.id},"status":"info","code":2,"message":null,"interim":true,"credit":1e6}`,
        )
      }
      receive(text, runs)
    }
    const wire = {
      // Scaled, so that the few kilobytes of a simulation fill the wire too.
      unwrittenBytes: () => (this.up.bytes / congestedAt) * 2 ** 19,
      // A released client is today's without the window.
      writeText: (json) => this.up.write(`${style === 'own' ? json : json.replace(',"args":{"window":true}', '')}\n`),
      writeBinary: (pieces) => {
        for (const piece of pieces) this.up.write(piece)
      },
    }
    this.exchange = new Exchange(wire, { clock })
    const reader = new StreamReader({
      lose: broken,
      take: (text, runs) => {
        const { id, interim } = JSON.parse(text)
        if (!interim) this.finals.set(id, (this.finals.get(id) ?? 0) + 1)
        this.exchange.receive(text, runs)
      },
    })
    world.actors.add(this.up).add(this.down)
    this.exchange.open()
  }

  /** What is on its way is lost, and each side notices in its own time. */
  cut() {
    const { actors, clock, random } = this.world
    if (!actors.delete(this.up)) return
    actors.delete(this.down)
    clock.setTimer(random.int(0, 20), () => this.conversation.close())
    clock.setTimer(random.int(0, 20), () => this.exchange.fail(new ConnectionError('The connection was cut.')))
  }
}

/** A client's link, which connects again after a cut. `style` is "own", "released" or "greedy". */
export class MemoryLink {
  canRetry = true
  connections = []
  onHeard = () => {}

  constructor(world, service, { style = 'own', congestedAt = 16 * 1024 } = {}) {
    Object.assign(this, { world, service, limits: service.limits, style, congestedAt, clock: world.clock })
  }

  get connection() {
    return this.connections.at(-1)
  }

  send(request, listener) {
    if (!this.connection || this.connection.exchange.failure) this.connections.push(new Connection(this))
    return this.connection.exchange.send(request, listener)
  }

  async close() {
    this.connection?.cut()
  }
}
