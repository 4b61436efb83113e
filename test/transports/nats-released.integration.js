import { appendFileSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { keyBucket, startBroker, startGateway, startWorker } from '../support/cluster.js'
import { effectLog, keyed } from '../support/effects.js'
import { http, overWebSocket, post } from '../support/peers.js'
import { fixture, needs } from '../support/processes.js'
import { eventually } from '../support/raw.js'
import { needsRelease, released, releasedScratch } from '../support/released.js'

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
  t.test(`a released ${old} works with today's other half`, needsRelease('nats-server'), async (t) => {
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

t.test(
  "a call that timed out at a released gateway never begins on today's worker",
  needsRelease('nats-server'),
  async (t) => {
    const broker = await startBroker(t)
    await startWorker(t, broker, { app })
    const { url } = await startGateway(t, broker, await released())
    const effects = effectLog(t)
    const { send, next } = await overWebSocket(t, url)
    send({ id: 1, command: 'block until released', args: effects.args('blocker') })
    await effects.written('blocker')
    send({ id: 2, command: 'effect', args: effects.args('late'), timeoutMs: 1000 })
    // The gateway may give up on the blocker first.
    const first = await next()
    t.match(first.id === 2 ? first : await next(), { id: 2, reason: 'timeout' })
    appendFileSync(effects.args().file, 'released\n')
    await eventually(async () => (await post(url, 'effect', effects.args('after'))).code === 0)
    t.equal(effects.count('late'), 0)
  },
)

t.test("a released worker and today's share the calls and one bucket", needsRelease('nats-server'), async (t) => {
  const [broker, release] = await Promise.all([startBroker(t), asReleased(t)])
  const workers = await Promise.all(
    [release, { app, env: { UPGRADED: '1' } }].map((each) => startWorker(t, broker, each)),
  )
  const gateways = await Promise.all([startGateway(t, broker, release), startGateway(t, broker)])
  const effects = effectLog(t)
  const everywhere = (key, ms) =>
    Promise.all(gateways.map(({ url }) => post(url, 'effect', effects.args(key, ms), keyed(key))))
  // One call makes the bucket, so that the rounds race for keys alone.
  await post(gateways[1].url, 'effect', effects.args('first'), keyed('first'))
  // Who wins a key is chance, and under load one worker can win a whole round.
  const owners = new Set()
  for (let round = 0; owners.size < workers.length && round < 20; round++) {
    const keys = Array.from({ length: 12 }, (_, index) => `k${round}-${index}`)
    await Promise.all(keys.map((key) => everywhere(key, 'refused')))
    const answers = await Promise.all(
      keys.map(async (key) => [...(await everywhere(key, 300)), ...(await everywhere(key, 300))]),
    )
    t.strictSame(
      [answers, keys.map(effects.count)],
      [answers.map(([first]) => Array(4).fill({ ...first, code: 0 })), keys.map(() => 1)],
    )
    for (const [first] of answers) owners.add(first.message.pid)
  }

  t.same([...owners].sort(), workers.map(({ pid }) => pid).sort())

  // The only worker with this command is held up for so long that the gateway counts it as stuck.
  workers[1].kill('SIGSTOP')
  await sleep(1800)
  const adding = Promise.all(Array.from({ length: 20 }, () => post(gateways[1].url, 'added', effects.args('added'))))
  await Promise.race([adding, sleep(300)])
  workers[1].kill('SIGCONT')
  t.strictSame([(await adding).filter(({ code }) => code !== 0), effects.count('added')], [[], 20])
})

t.test(
  'a released worker refuses what is new, which then goes to a worker of today',
  needsRelease('nats-server'),
  async (t) => {
    const [broker, release] = await Promise.all([startBroker(t), asReleased(t)])
    const [{ url }] = await Promise.all([startGateway(t, broker), startWorker(t, broker, release)])
    const effects = effectLog(t)
    const { call } = await overWebSocket(t, url)
    for (const more of [{ open: true }, { answers: { sure: false } }, { after: 'life.1', stream: true }]) {
      t.match(await call('effect', effects.args('new'), { id: 1, ...more }), {
        reason: 'unavailable',
        message: /Upgrade it/,
      })
    }
    t.match(await call('effect', effects.args('x'.repeat(2_000_000))), { reason: 'too-large', message: /max_payload/ })
    t.same(effects.all(), [])
    t.equal((await call('effect', effects.args('old'), { id: 1, stream: true, credit: 0, interactive: true })).code, 0)
    await startWorker(t, broker, { app: fixture('flow-app.js') })
    const save = async () => (await call('save', {}, { answers: { overwrite: true } })).message
    await eventually(async () => (await save()) === 'replaced')
    for (let count = 0; count < 10; count++) t.equal(await save(), 'replaced')
  },
)

t.test("a released gateway gets the plain form from today's worker", needsRelease('nats-server'), async (t) => {
  const [broker, release] = await Promise.all([startBroker(t), released()])
  const [{ url }] = await Promise.all([
    startGateway(t, broker, release),
    startWorker(t, broker, { app: fixture('flow-app.js') }),
  ])
  const { call } = await overWebSocket(t, url)
  t.same((await call('rows', { count: 2 }, { stream: true })).message, [{ id: 0 }, { id: 1 }])
  t.equal((await call('reverse', { data: 'AQI=' })).message, 'AgE=')
  t.match(await call('download', { chunks: 20 }), { reason: 'too-large', message: /max_payload/ })
  t.equal((await call('watch', { list: 'a' }, { stream: true })).reason, 'malformed-request')
  t.equal((await call('sum', {}, { id: 1, open: true })).reason, 'malformed-request')
  const { status, envelope } = await http(`${url}/commands/save`)
  t.equal(status, 400)
  t.match(envelope, { status: 'error', message: /"overwrite".*was not answered.*newer gateway/ })
})
