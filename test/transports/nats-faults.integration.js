import t from 'tap'
import { startCluster } from '../support/cluster.js'
import { effectLog, keyed } from '../support/effects.js'
import { get, overWebSocket, post } from '../support/peers.js'
import { exited, needs } from '../support/processes.js'
import { eventually } from '../support/raw.js'

// These mostly wait for missed heartbeats, so they wait together.
t.jobs = 4

t.test('a worker killed mid-call leaves no call unanswered, and none runs again', needs('nats-server'), async (t) => {
  const { urls } = await startCluster(t)
  const effects = effectLog(t)
  const keyedCall = (url) => post(url, 'effect', effects.args('keyed', 60_000), keyed('k'))
  const first = keyedCall(urls[0])
  const victim = await effects.written('keyed')
  const lines = Array.from({ length: 20 }, (_, index) => `plain${index}`)
  // They outlast the time in which a silent worker counts as dead, so the survivor's heartbeats are tested too.
  const calls = lines.map((line, index) => post(urls[index % 2], 'effect', effects.args(line, 6500)))
  const owners = await Promise.all(lines.map(effects.written))
  process.kill(victim, 'SIGKILL')
  t.match(await first, { reason: 'unavailable', message: /may or may not have run/ })
  t.match(await keyedCall(urls[1]), { reason: 'conflict', message: /outcome .* is unknown/ })
  t.strictSame(
    (await Promise.all(calls)).map(({ reason }) => reason),
    owners.map((pid) => (pid === victim ? 'unavailable' : undefined)),
  )
  t.equal(effects.all().length, 21)
})

t.test('SIGTERM drains a worker with no call failed', needs('nats-server'), async (t) => {
  const { urls, workers } = await startCluster(t)
  const { send, next } = await overWebSocket(t, urls[0])
  const call = (id) =>
    send({ id, command: 'sleep', args: { ms: id % 100 }, idempotencyKey: id % 5 ? undefined : `key${id}` })
  let [sent, open] = [0, 50]
  while (sent < open) call(sent++)
  const failures = []
  while (open > 0) {
    const reply = await next()
    if (reply.code !== 0) failures.push(reply)
    if (sent === 200) workers[0].kill('SIGTERM')
    if (workers[0].exitCode === null) call(sent++)
    else open--
  }
  t.strictSame([failures, await exited(workers[0])], [[], 0])
})

t.test('after the broker restarts, service resumes by itself, with its keys', needs('nats-server'), async (t) => {
  const { broker, urls } = await startCluster(t)
  const effects = effectLog(t)
  const call = (line, ms) => post(urls[0], 'effect', effects.args(line, ms), keyed(line))
  const before = await call('before')
  const during = call('during', 300)
  await effects.written('during')
  await broker.stop()
  await eventually(async () => (await get(`${urls[0]}/healthz`)).status === 503)
  t.match(await post(urls[0], 'quiet'), { reason: 'unavailable', message: /broker cannot be reached/ })
  await during
  await broker.start()
  for (const url of urls) await eventually(async () => (await post(url, 'quiet')).code === 0)
  t.strictSame(await call('before'), before)
  await eventually(async () => (await call('during', 300)).code === 0)
  t.equal(effects.all().length, 2, 'the call that ended during the outage stored its result afterwards')
})

t.test("a dead gateway's calls are cancelled, except keyed ones", needs('nats-server'), async (t) => {
  const { gateways, urls } = await startCluster(t)
  const effects = effectLog(t)
  const { send } = await overWebSocket(t, urls[0])
  send({ id: 1, command: 'effect', args: effects.args('plain', 60_000) })
  send({ id: 2, command: 'effect', args: effects.args('keyed', 7500), idempotencyKey: 'k' })
  await Promise.all([effects.written('plain'), effects.written('keyed')])
  gateways[0].child.kill('SIGKILL')
  await effects.written('plain-aborted')
  t.equal((await post(urls[1], 'effect', effects.args('keyed', 7500), keyed('k'))).code, 0)
  t.strictSame([effects.count('keyed'), effects.count('keyed-aborted')], [1, 0])
})
