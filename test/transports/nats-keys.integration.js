import t from 'tap'
import { keyBucket, startBroker, startBrokers, startGateway, startWorker } from '../support/cluster.js'
import { effectLog, keyed } from '../support/effects.js'
import { startRelay } from '../support/nats-relay.js'
import { post } from '../support/peers.js'
import { cmdwire, fixture, needs } from '../support/processes.js'
import { eventually } from '../support/raw.js'

const app = fixture('worker-app.js')
const CLAIM = /^HPUB \$KV\..*"worker"/s
const OUTCOME = /^HPUB \$KV\..*"envelope"/s
const DELETE = /^HPUB \$KV\..*KV-Operation: DEL/s
const READ = /^PUB \$JS\.API\.STREAM\.MSG\.GET/

// These mostly wait for lost acks, so they wait together.
t.jobs = 4

/** A broker, a gateway, and a worker behind a relay. `call` uses its line as the key. */
async function setUp(t, { flags, bucket: settings } = {}) {
  const broker = await startBroker(t)
  const bucket = settings && (await keyBucket(t, broker, settings))
  const relay = await startRelay(t, broker)
  const [worker, { url }] = await Promise.all([startWorker(t, relay, { app, flags }), startGateway(t, broker)])
  const effects = effectLog(t)
  const call = (line, more, name = 'effect') => post(url, name, { ...effects.args(line), ...more }, keyed(line))
  return { broker, bucket, relay, worker, effects, call }
}

t.test("a bucket's shorter time to live is raised, so no key runs twice", needs('nats-server'), async (t) => {
  const { bucket, worker, effects, call } = await setUp(t, { bucket: { ttl: 500 } })
  t.equal((await bucket.status()).ttl, 600_000)
  await worker.log.until(/time to live or replicas were raised/)
  const finished = await call('finished')
  await call('clock', { ms: 1200 })
  t.strictSame([await call('finished'), effects.count('finished')], [finished, 1])
})

t.test(
  'where the time to live cannot be raised, a running key is renewed within it',
  needs('nats-server'),
  async (t) => {
    const permissions = 'permissions { publish { deny: "$JS.API.STREAM.UPDATE.>" } }'
    const users = `authorization { users: [{ user: u, password: p, ${permissions} }] }\nno_auth_user: u`
    const broker = await startBroker(t, `jetstream { store_dir: "store" }\n${users}`)
    await keyBucket(t, broker, { ttl: 1500 })
    const [worker, { url }] = await Promise.all([startWorker(t, broker, { app }), startGateway(t, broker)])
    await worker.log.until(/could not be raised/)
    const effects = effectLog(t)
    const call = () => post(url, 'effect', effects.args('long', 3000), keyed('long'))
    const [first, repeat] = await Promise.all([call(), call()])
    t.strictSame([first.code, repeat, effects.count('long')], [0, first, 1])
  },
)

t.test('a delete that loses its ack, or lands late, never wipes the next record', needs('nats-server'), async (t) => {
  const { relay, effects, call } = await setUp(t)
  const lost = relay.loseReply(DELETE)
  const refused = call('lost', { ms: 'soon' })
  await lost
  const corrected = await call('lost')
  t.match([await refused, corrected], [{ reason: 'invalid-arguments' }, { code: 0 }])

  const held = relay.hold(DELETE)
  await call('late', { ms: 'soon' })
  const afterLate = await call('late')
  ;(await held)()
  t.strictSame([await call('lost'), await call('late')], [corrected, afterLate])
  t.strictSame([effects.count('lost'), effects.count('late')], [1, 1])
})

t.test('a claim whose ack is lost runs once', needs('nats-server'), async (t) => {
  const { relay, effects, call } = await setUp(t)
  const [first] = await Promise.all([call('k'), relay.loseReply(CLAIM)])
  t.strictSame([first.code, await call('k'), effects.count('k')], [0, first, 1])
})

t.test('a claim that cannot be confirmed, or lands late, can be retried', needs('nats-server'), async (t) => {
  const { relay, effects, call } = await setUp(t)
  void relay.loseReply(CLAIM).then(() => relay.loseReply(READ))
  t.equal((await call('unconfirmed')).reason, 'unavailable')
  t.strictSame([(await call('unconfirmed')).code, effects.count('unconfirmed')], [0, 1])

  const held = relay.hold(CLAIM)
  t.equal((await call('late')).reason, 'unavailable')
  await call('meanwhile')
  ;(await held)()
  t.strictSame([(await call('late')).code, effects.count('late')], [0, 1])
})

t.test(
  'an outcome or a renewal that loses its ack, or lands late, changes no answer',
  needs('nats-server'),
  async (t) => {
    const { relay, effects, call } = await setUp(t, { flags: ['--idempotency-ttl-ms', '6000'] })
    const [stored] = await Promise.all([call('outcome'), relay.loseReply(OUTCOME)])
    t.strictSame([stored.code, await call('outcome')], [0, stored])

    const running = call('renewal', { ms: 2000 })
    await effects.written('renewal')
    const deliver = await relay.hold(CLAIM)
    const first = await running
    deliver()
    t.strictSame([first.code, await call('renewal', { ms: 2000 }), effects.all().length], [0, first, 2])
  },
)

for (const together of [false, true]) {
  t.test(
    `a full bucket loses no answer, of calls ${together ? 'at once' : 'in a row'}`,
    needs('nats-server'),
    async (t) => {
      const { effects, call } = await setUp(t, { flags: ['--max-idempotency-bytes', '100000'] })
      const large = (index) => call(`k${index}`, { size: 30_000, ms: together ? 500 : 0 })
      const calls = []
      for (let index = 0; index < 12; index++) calls.push(together ? large(index) : await large(index))
      const answers = await Promise.all(calls)
      const ran = answers.filter(({ code }) => code === 0)
      t.equal(effects.all().length, ran.length)
      t.ok(together ? ran.length > 3 : ran.length === 2)
      for (const [index, answer] of answers.entries()) {
        if (answer.code === 0) t.strictSame(await large(index), answer)
        else t.match(answer, { reason: 'unavailable', message: /is full/ })
      }
      t.match(await large(12), { reason: 'unavailable', message: /is full/ })
    },
  )
}

t.test('the key of a blocked worker is unavailable until its outcome is known', needs('nats-server'), async (t) => {
  const { broker, effects, call } = await setUp(t)
  const blocked = () => call('k', { ms: 10_000 }, 'block')
  const first = blocked()
  await effects.written('k')
  await startWorker(t, broker, { app })
  const answers = [await first]
  async function isKnown() {
    if (answers.at(-1).reason !== 'unavailable') return true
    answers.push(await blocked())
  }
  await eventually(isKnown, "the outcome of the blocked worker's call")
  t.ok(answers.some(({ message }) => /not known yet/.test(message)))
  t.strictSame([answers.at(-1).code, effects.count('k')], [0, 1])
})

t.test(
  "a fresh worker's first answer is stored, though the broker was away when it ended",
  needs('nats-server'),
  async (t) => {
    const { broker, worker, effects, call } = await setUp(t)
    const first = call('k', { ms: 300 })
    await effects.written('k')
    await broker.stop()
    await worker.log.until(/not stored yet/)
    await broker.start()
    let repeat = await first
    async function isAnswered() {
      if (repeat.reason === 'unavailable') repeat = await call('k', { ms: 300 })
      return repeat.reason !== 'unavailable'
    }
    await eventually(isAnswered, 'an answer once the broker is back', 50)
    t.strictSame([repeat.code, effects.count('k')], [0, 1])
  },
)

t.test("with replicas, keys outlive the bucket's leader", needs('nats-server'), async (t) => {
  const brokers = await startBrokers(t, 3)
  const all = { url: brokers.map(({ url }) => url).join() }
  const [{ url }] = await Promise.all([
    startGateway(t, all),
    startWorker(t, all, { app, flags: ['--nats-replicas', '3'] }),
  ])
  const effects = effectLog(t)
  const patiently = async (line) => {
    let answer
    await eventually(async () => {
      answer = await post(url, 'effect', effects.args(line), keyed(line))
      return answer.reason !== 'unavailable'
    })
    return answer
  }
  const before = await patiently('before')
  const { replicas, streamInfo } = await (await keyBucket(t, brokers[0])).status()
  t.equal(replicas, 3)
  await brokers.find(({ log }) => log.text.includes(`Name:     ${streamInfo.cluster.leader}`)).stop()
  t.strictSame([await patiently('before'), (await patiently('after')).code, effects.all().length], [before, 0, 2])
})

t.test('a wrong number of replicas is a usage error', async (t) => {
  const { stderr } = await cmdwire(['worker', 'demo', '--nats', '127.0.0.1:1', '--nats-replicas', '0'])
  t.match(stderr, /--nats-replicas must be from 1 to 5/)
})
