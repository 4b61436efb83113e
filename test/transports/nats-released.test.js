import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { keyBucket, startBroker, startGateway, startWorker } from '../support/cluster.js'
import { effectLog, keyed } from '../support/effects.js'
import { overWebSocket, post } from '../support/peers.js'
import { fixture, needs } from '../support/processes.js'
import { eventually } from '../support/raw.js'
import { needsRelease, released, releasedScratch } from '../support/released.js'

const RELEASE = needsRelease('nats-server')
const app = fixture('worker-app.js')

t.jobs = 3

/** Options that start the released launcher, on the same app with the released package. */
async function asReleased(t) {
  const folder = await releasedScratch(t, { 'app.mjs': readFileSync(app) })
  return { launch: (await released()).launch, app: join(folder, 'app.mjs') }
}

t.test('records that the release stored are still read', needs('nats-server'), async (t) => {
  // Copied from the bucket of a released worker. They are the format: never update them.
  const records = JSON.parse(readFileSync(fixture('released-key-records.json')))
  const broker = await startBroker(t)
  const bucket = await keyBucket(t, broker)
  for (const { name, text } of records) await bucket.put(name, text)
  const [{ url }] = await Promise.all([startGateway(t, broker), startWorker(t, broker)])
  for (const { command, args, key, answer } of records) {
    const repeat = await post(url, command, args, keyed(key))
    if (answer) t.strictSame(repeat, answer, key)
    else t.match(repeat, { reason: 'conflict', message: /outcome .* is unknown/ }, key)
    t.match(await post(url, command, { other: 1 }, keyed(key)), { reason: 'conflict', message: /other arguments/ })
  }
})

for (const old of ['worker', 'gateway']) {
  t.test(`a released ${old} works with today's other half`, RELEASE, async (t) => {
    const [broker, release] = await Promise.all([startBroker(t), released()])
    await startWorker(t, broker, old === 'worker' ? release : {})
    const { url } = await startGateway(t, broker, old === 'gateway' ? release : {})
    const effects = effectLog(t)
    const { send, next } = await overWebSocket(t, url)
    send({ command: 'chatter', args: { size: 100_000, times: 10 }, stream: true })
    let interims = 0
    while ((await next()).interim) interims++
    t.equal(interims, 10)
    send({ id: 1, command: 'effect', args: effects.args('cancel', 60_000) })
    await effects.written('cancel')
    send({ cancel: 1 })
    await effects.written('cancel-aborted')
    t.equal((await post(url, 'missing')).reason, 'unknown-command')
    // It outlasts the time in which a silent worker counts as dead.
    const call = () => post(url, 'effect', effects.args('long', 4500), keyed('k'))
    const [first, repeat] = await Promise.all([call(), call()])
    t.strictSame([first.code, repeat, effects.count('long')], [0, first, 1])
    t.equal((await fetch(`${url}/healthz`)).status, 200)
  })
}

t.test("a call that timed out at a released gateway never begins on today's worker", RELEASE, async (t) => {
  const broker = await startBroker(t)
  await startWorker(t, broker, { app })
  const { url } = await startGateway(t, broker, await released())
  const effects = effectLog(t)
  const { send, next } = await overWebSocket(t, url)
  send({ id: 1, command: 'block', args: effects.args('blocker', 2000) })
  await effects.written('blocker')
  send({ id: 2, command: 'effect', args: effects.args('late'), timeoutMs: 500 })
  t.match([await next(), await next()], [{ reason: 'timeout' }, { code: 0 }])
  await eventually(async () => (await post(url, 'effect', effects.args('after'))).code === 0)
  t.equal(effects.count('late'), 0)
})

t.test("a released worker and today's share the calls and one bucket", RELEASE, async (t) => {
  const [broker, release] = await Promise.all([startBroker(t), asReleased(t)])
  const workers = await Promise.all(
    [release, { app, env: { UPGRADED: '1' } }].map((each) => startWorker(t, broker, each)),
  )
  const gateways = await Promise.all([startGateway(t, broker, release), startGateway(t, broker)])
  const effects = effectLog(t)
  const keys = Array.from({ length: 30 }, (_, index) => `k${index}`)
  const everywhere = (key, ms) =>
    Promise.all(gateways.map(({ url }) => post(url, 'effect', effects.args(key, ms), keyed(key))))
  await Promise.all(keys.map((key) => everywhere(key, 'refused')))
  const answers = await Promise.all(
    keys.map(async (key) => [...(await everywhere(key, 300)), ...(await everywhere(key, 300))]),
  )
  t.strictSame(
    answers,
    answers.map(([first]) => Array(4).fill(first)),
  )
  t.strictSame(
    keys.map(effects.count),
    keys.map(() => 1),
  )
  t.strictSame(new Set(answers.map(([first]) => first.message.pid)), new Set(workers.map(({ pid }) => pid)))
  const added = await Promise.all(keys.map(() => post(gateways[1].url, 'added', effects.args('added'))))
  t.strictSame([added.filter(({ code }) => code !== 0), effects.count('added')], [[], 30])
})
