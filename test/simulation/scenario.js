// One seed's mix of calls, and all that must be true when it is over.
import assert from 'node:assert/strict'
import { itemOf, simulated } from './app.js'
import { LARGEST_CHUNK } from './link.js'
import { seeded } from './world.js'

const KINDS = ['plain', 'plain', 'rows', 'take', 'echo', 'ask', 'watch', 'steps']
const LARGEST_ARGUMENT = 5000
const LARGEST_ITEM = 1500
/** What a message takes besides its padding, at most. */
const FRAME = 300
/** How long past its time-out the client waits. */
const GRACE_MS = 2000

const upTo = (count) => Array.from({ length: count }, (_, n) => n)

function limitsOf(random) {
  return {
    maxCallsPerConnection: random.int(1, 4),
    maxStreamsPerConnection: random.int(1, 5),
    maxQueuedCalls: random.int(1, 4),
    maxPendingBytes: random.pick([1024, 2048, 8192]),
    // A client keeps its feeds to a quarter of this.
    maxMessageBytes: 8192,
    maxThreads: random.int(1, 2),
  }
}

/** Makes one call of a random kind, and notes what came of it. */
async function makeCall(scene, isNested) {
  const { random, client, clock, events, calls } = scene
  const kind = random.pick(KINDS)
  const [tag, count] = [calls.length + 1, random.int(0, random.chance(0.1) ? 40 : 5)]
  const size = random.chance(0.4) ? random.int(0, LARGEST_ITEM) : 0
  const args = { tag, count, size, ms: random.pick([0, 0, 1, 10]), thread: random.chance(0.2) }
  if (random.chance(0.3)) args.pad = 'p'.repeat(random.int(0, LARGEST_ARGUMENT))
  else if (random.chance(0.1)) args.blob = new Uint8Array(random.int(0, LARGEST_ARGUMENT))
  // Enough messages to use up the credit for them.
  if (kind === 'steps') args.count = random.pick([count, 70 + count])
  const call = { kind, args, isNested, got: [], wanted: kind === 'watch' ? 2 * Math.min(count, 4) : args.count }
  calls.push(call)
  const options = {}
  if (random.chance(0.15)) {
    const controller = new AbortController()
    options.signal = controller.signal
    clock.setTimer(random.int(0, 40), () => controller.abort())
  } else if (random.chance(0.1)) options.timeoutMs = random.int(1, 60)
  if ((kind === 'plain' || kind === 'ask') && !args.thread && random.chance(0.3)) options.idempotencyKey = `key ${tag}`
  call.options = options
  const startedAt = clock.now()
  let nestings = !isNested && random.chance(0.3) ? 1 : 0
  const restMs = random.pick([0, 0, 2, 30])
  async function dawdle() {
    if (restMs > 0) await clock.sleep(restMs)
    if (nestings-- > 0) await makeCall(scene, true)
  }
  async function* source() {
    for (let n = 0; n < count; n++) {
      if (random.chance(0.3)) await dawdle()
      yield itemOf(n, size)
    }
  }
  const given = kind === 'take' || kind === 'echo' ? { ...args, items: source() } : args
  if (kind === 'ask') options.onAsk = { word: () => dawdle().then(() => `answer ${tag}`) }
  if (kind === 'steps') options.onInterim = ({ progress }) => dawdle().then(() => call.got.push(progress.done))
  try {
    if (['plain', 'take', 'ask', 'steps'].includes(kind)) call.result = await client.result(kind, given, options)
    else {
      const stream = client.stream(kind, given, options)
      if (kind === 'watch') {
        await stream.ready
        for (const n of upTo(call.wanted / 2)) await events.publish({ tag, n })
        if (call.wanted === 0) await stream.return()
      }
      for await (const { n } of stream) {
        call.got.push(n)
        if (kind === 'watch' && call.got.length === call.wanted) break
        await dawdle()
      }
    }
  } catch (error) {
    call.error = error
  }
  call.isOver = true
  call.isPastDeadline = clock.now() - startedAt >= options.timeoutMs + GRACE_MS
}

/** Counts from outside what the server has read and is not done with, and holds that against the stated bounds. */
function watchBudget({ link, service, world, runs }, limits) {
  const held = new Map()
  link.onHeard = (message, bytes, connection) => {
    const { id, args, feed, items = [] } = message
    if (args?.tag) held.set(args.tag, { id, connection, bytes, isRelayed: args.thread, feeds: [], fed: 0 })
    const call = feed && [...held.values()].find((each) => each.id === feed && each.connection === connection)
    if (!call || call.isRelayed) return
    call.feeds.push({ bytes, first: call.fed })
    call.fed += items.length
  }
  service.onDispatch = (call) => call.onEnd(() => held.delete(call.request.args?.tag))
  const { maxPendingBytes: share } = limits
  const largest = LARGEST_ARGUMENT + FRAME
  // A client with a window never sends the message that does not fit.
  const excess = link.style === 'own' ? 0 : LARGEST_CHUNK + largest
  // Each kind has its small requests, its window, and the one charge that passed it. A charge is at most one share.
  const mostRequested = 2 * (2 * share + 3 * Math.max(share, largest) + largest) + excess
  const mostCalls = limits.maxCallsPerConnection + limits.maxStreamsPerConnection + 2 * limits.maxQueuedCalls
  world.onStep = () => {
    let [count, requested, unread] = [0, 0, 0]
    for (const [tag, { connection, bytes, feeds }] of held) {
      if (connection !== link.connection) continue
      const read = runs.findLast((run) => run.tag === tag)?.read.length ?? 0
      // The feed that a command has begun is in its own hands.
      unread += feeds.reduce((sum, feed) => sum + (feed.first >= read && feed !== feeds.at(-1) ? feed.bytes : 0), 0)
      requested += bytes
      count++
    }
    assert.ok(requested <= mostRequested, `${requested} bytes of requests are held`)
    assert.ok(unread <= share + excess, `${unread} bytes of feeds are held`)
    assert.ok(link.style !== 'own' || count <= mostCalls, `${count} calls are held`)
  }
}

function checkFailure({ error, options }, { link, calls, isCut }) {
  const { reason, message } = error.envelope ?? {}
  if (reason === 'cancelled' && options.signal?.aborted) return
  if (reason === 'timeout' && options.timeoutMs) return
  if (isCut && (error.name === 'ConnectionError' || (options.idempotencyKey && reason === 'unanswered'))) return
  assert.equal(reason, 'unavailable', `it failed with ${error.stack}`)
  if (link.style !== 'own') return assert.match(message, /the \w+ limit/)
  assert.match(message, /deadlockMs/, 'a client with a window is refused for no load')
  // Calls that wait for a thread may have taken every running slot.
  const usesThreads = calls.some(({ args }) => args.thread)
  const mayDeadlock = calls.some(({ isNested, kind }) => isNested && (kind !== 'plain' || usesThreads))
  assert.ok(mayDeadlock, 'no call waited for another')
}

function checkCall(call, scene) {
  const { kind, args, got, wanted, result, error, options } = call
  const runs = scene.runs.filter(({ tag }) => tag === args.tag)
  assert.ok(call.isOver, 'it hangs')
  assert.deepEqual(got, upTo(got.length), 'items are lost, doubled or out of order')
  if (kind !== 'watch') assert.ok(runs.length <= 1, `it ran ${runs.length} times`)
  for (const { read, isOpen, wasOpenAtOutcome, seen, answer, context } of runs) {
    assert.deepEqual(read, upTo(read.length), 'fed items are lost, doubled or out of order')
    assert.ok(!isOpen && wasOpenAtOutcome === false, 'its finally has not run before its middleware went on')
    assert.equal(seen, context.call.envelope.status, 'its middleware saw another outcome')
    assert.notEqual(answer, 'the default')
    if (seen === 'success' && (kind === 'take' || kind === 'echo')) assert.equal(read.length, wanted)
  }
  if (error) {
    if (/has not run/.test(error.message) && kind !== 'watch' && !options.idempotencyKey) assert.equal(runs.length, 0)
    return checkFailure(call, scene)
  }
  if (kind === 'plain') assert.deepEqual(result, itemOf(args.tag, args.size))
  else if (kind === 'take') assert.deepEqual(result, upTo(wanted))
  else if (kind === 'ask') assert.equal(result, `answer ${args.tag}`)
  // Past its deadline, a result waits for no more callbacks.
  else if (kind === 'steps' && call.isPastDeadline) assert.equal(result, null)
  else assert.equal(got.length, wanted)
}

/** Throws where something is wrong. It gives the calls that it has made. */
export async function runScenario(seed) {
  const random = seeded(seed ^ 0x5bd1e995)
  const limits = limitsOf(random)
  const style = random.pick(['own', 'own', 'released', 'greedy'])
  const scene = simulated({ seed, limits, style, congestedAt: random.pick([256, 4096, 65_536]) })
  const { world, clock, link } = scene
  Object.assign(scene, { random, calls: [], isCut: random.chance(0.25) })
  watchBudget(scene, limits)
  for (let left = random.int(1, 14); left > 0; left--) {
    clock.setTimer(random.chance(0.7) ? 0 : random.int(0, 80), () => makeCall(scene, false))
  }
  if (scene.isCut) clock.setTimer(random.int(0, 100), () => link.connection?.cut())
  // The client's pause before a retry is random too.
  const { random: original } = Math
  Math.random = random
  try {
    await world.run()
  } finally {
    Math.random = original
  }
  for (const call of scene.calls) {
    try {
      checkCall(call, scene)
    } catch (error) {
      error.message = `call ${call.args.tag} (${call.kind}, ${style} client): ${error.message}`
      throw error
    }
  }
  for (const { finals, heard, pausesWhileRead, exchange } of link.connections) {
    assert.ok(Math.max(0, ...finals.values()) <= 1, 'a call has ended twice')
    if (style === 'own') assert.equal(pausesWhileRead, 0, 'a client with a window was paused')
    const requests = heard.filter(({ command }) => command)
    if (!exchange.failure) assert.equal(finals.size, requests.length, 'a request has no answer')
  }
  return scene.calls
}
