import t from 'tap'
import { startBroker, startBrokers, startGateway, startWorker } from '../support/cluster.js'
import { effectLog } from '../support/effects.js'
import { get, overWebSocket, post } from '../support/peers.js'
import { cmdwire, exited, fixture, needs } from '../support/processes.js'
import { eventually } from '../support/raw.js'

const app = fixture('worker-app.js')

// These mostly wait for missed heartbeats, so they wait together.
t.jobs = 4

/** A broker, a worker for each set of options, and a gateway. */
async function setUp(t, ...workerOptions) {
  const broker = await startBroker(t)
  const workers = await Promise.all(workerOptions.map((options) => startWorker(t, broker, { app, ...options })))
  const { url } = await startGateway(t, broker)
  return { broker, workers, url, effects: effectLog(t) }
}

const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)))
const failures = (answers) => answers.filter(({ code }) => code !== 0)
const healthBecomes = (url, status) => eventually(async () => (await get(`${url}/healthz`)).status === status)

for (const kind of ['unkeyed', 'keyed']) {
  t.test(`60 ${kind} calls at once, each blocking for 100 ms, are all answered`, needs('nats-server'), async (t) => {
    const { url, effects } = await setUp(t, {})
    const { send, next } = await overWebSocket(t, url)
    for (let id = 0; id < 60; id++)
      send({
        id,
        command: 'block',
        args: effects.args('x', 100),
        idempotencyKey: kind === 'keyed' ? `k${id}` : undefined,
      })
    const answers = []
    while (answers.length < 60) answers.push(await next())
    t.strictSame([failures(answers), effects.count('x')], [[], 60])
  })
}

t.test('a call behind a blocked worker never begins once its caller has been told', needs('nats-server'), async (t) => {
  const { url, effects } = await setUp(t, {})
  const { send, next } = await overWebSocket(t, url)
  send({ id: 1, command: 'block', args: effects.args('blocker', 5500) })
  await effects.written('blocker')
  send({ id: 2, command: 'effect', args: effects.args('late'), timeoutMs: 200 })
  send({ id: 3, command: 'effect', args: effects.args('late'), timeoutMs: 300, idempotencyKey: 'k' })
  send({ id: 4, command: 'effect', args: effects.args('late') })
  send({ id: 5, command: 'effect', args: effects.args('late') })
  const reasons = [(await next()).reason, (await next()).reason]
  send({ cancel: 4 })
  while (reasons.length < 5) reasons.push((await next()).reason)
  t.strictSame(reasons, ['timeout', 'timeout', 'cancelled', 'unavailable', 'unavailable'])
  await eventually(async () => (await post(url, 'effect', effects.args('after', 200))).code === 0)
  t.equal(effects.count('late'), 0)
})

t.test("a full worker's calls go to an idle one, until all are full", needs('nats-server'), async (t) => {
  const one = { flags: ['--max-running-calls', '1'] }
  const { url, effects } = await setUp(t, one, one)
  const { send } = await overWebSocket(t, url)
  const occupy = (line) => {
    send({ id: line, command: 'effect', args: effects.args(line, 60_000) })
    return effects.written(line)
  }
  await occupy('first')
  const answers = []
  while (answers.length < 20) answers.push(await post(url, 'effect', effects.args('x')))
  t.strictSame([failures(answers), effects.count('x')], [[], 20])
  await occupy('second')
  t.match(await post(url, 'effect', effects.args('x')), { reason: 'unavailable', message: /maxRunningCalls/ })
})

t.test('a command that only one worker has is found', needs('nats-server'), async (t) => {
  const { url, effects } = await setUp(t, {}, { env: { UPGRADED: '1' } })
  t.strictSame([failures(await times(20, () => post(url, 'added', effects.args('x')))), effects.count('x')], [[], 20])
  t.equal((await post(url, 'missing')).reason, 'unknown-command')
})

t.test('a call that its worker gave up after it began is never sent on', needs('nats-server'), async (t) => {
  const hasty = { flags: ['--shutdown-timeout-ms', '50'] }
  const { url, effects } = await setUp(t, hasty, hasty)
  const call = post(url, 'effect', effects.args('once', 5000))
  process.kill(await effects.written('once'), 'SIGTERM')
  t.match(await call, { reason: 'unavailable', message: /shut down before/ })
  t.equal(effects.count('once'), 1)
})

t.test('traffic leaves a frozen worker, and health fails while none answers', needs('nats-server'), async (t) => {
  const { url, workers, effects } = await setUp(t, {}, {})
  const batch = () => times(20, () => post(url, 'effect', effects.args('x')))
  workers[0].kill('SIGSTOP')
  await batch()
  t.strictSame([failures(await batch()), (await get(`${url}/healthz`)).status], [[], 200])
  workers[1].kill('SIGSTOP')
  await healthBecomes(url, 503)
  workers[0].kill('SIGCONT')
  await healthBecomes(url, 200)
  t.strictSame(failures(await batch()), [])
})

t.test('health fails with no worker, and with a frozen broker', needs('nats-server'), async (t) => {
  const { broker, url, effects } = await setUp(t)
  await healthBecomes(url, 503)
  await startWorker(t, broker, { app })
  await healthBecomes(url, 200)
  broker.child.kill('SIGSTOP')
  await eventually(async () => /broker cannot be reached/.test((await get(`${url}/healthz`)).text))
  t.match(await post(url, 'effect', effects.args('x')), { reason: 'unavailable', message: /has not run/ })
  broker.child.kill('SIGCONT')
  await eventually(async () => (await post(url, 'effect', effects.args('x'))).code === 0)
})

t.test('a process that is denied a subscription exits, and names it', needs('nats-server'), async (t) => {
  const denying = (subject) =>
    `authorization { users: [{ user: u, password: p, permissions { subscribe { deny: "${subject}" } } }] }`
  const broker = await startBroker(t, denying('other'))
  const url = broker.url.replace('//', '//u:p@')
  const worker = await startWorker(t, { url }, { app })
  broker.reload(denying('cmdwire.call'))
  t.equal(await exited(worker), 1)
  const denied = /denies a subscription to "cmdwire\.call"/
  t.match(await cmdwire(['worker', app, '--nats', url]), { status: 70, stdout: /^$/, stderr: denied })
  broker.reload(denying('_INBOX.>'))
  await broker.log.until(/Reloaded server configuration[\s\S]*Reloaded server configuration/)
  t.match(await cmdwire(['serve', '--nats', url, '--port', '0']), { status: 70, stderr: /denies a subscription/ })
})

t.test('no call fails or runs twice while a server retires in lame-duck mode', needs('nats-server'), async (t) => {
  const [retiring] = await startBrokers(t, 2)
  const [{ url }, worker] = await Promise.all([startGateway(t, retiring), startWorker(t, retiring, { app })])
  const effects = effectLog(t)
  const answers = []
  retiring.child.kill('SIGUSR2')
  async function callUnlessRetired() {
    if (retiring.child.exitCode !== null) return true
    answers.push(await post(url, 'effect', effects.args('x', 10)))
  }
  await times(5, () => eventually(callUnlessRetired, 'the retiring server to exit', 0))
  answers.push(await post(url, 'effect', effects.args('x')))
  t.strictSame([failures(answers), effects.count('x')], [[], answers.length])
  t.match(worker.log.text, /moved from a server in lame-duck mode/)
})
