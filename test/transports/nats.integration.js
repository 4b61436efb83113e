import { join } from 'node:path'
import { Kvm } from '@nats-io/kv'
import { connect } from '@nats-io/transport-node'
import { serveGateway } from 'cmdwire/nats'
import t from 'tap'
import { BEHAVIOURS, checkBehaviours, WIRE_BEHAVIOURS } from '../support/behaviours.js'
import { certificate } from '../support/certificate.js'
import { startBroker, startCluster, startGateway, startWorker } from '../support/cluster.js'
import { effectLog, keyed } from '../support/effects.js'
import { operatorSetup } from '../support/operator.js'
import { get, overWebSocket, post } from '../support/peers.js'
import { cmdwire, needs, ROOT, scratch } from '../support/processes.js'
import { eventually, metric, settled } from '../support/raw.js'

t.test('with two workers and two gateways', needs('nats-server'), async (t) => {
  const { broker, workers, urls } = await startCluster(t, {
    config: 'max_payload: 200000\njetstream { store_dir: "store" }',
  })
  const [url, otherUrl] = urls
  const effects = effectLog(t)

  await t.test('calls behave as they do without a broker', async (t) => {
    await checkBehaviours(t, [...BEHAVIOURS, ...WIRE_BEHAVIOURS], (name, args) => post(url, name, args))
    t.match((await post(url, 'take', '{"number":9007199254740993}')).message, /too large to be exact/)
    t.same((await post(url, 'take', 'json=[1]')).message, { json: [1] })
    t.equal(JSON.parse((await get(`${url}/commands`)).text).name, 'fixture')
    t.ok((await metric(url, 'cmdwire_calls_total', '"take"')) > 0)
  })
  await t.test('the conformance cases pass through a gateway, on a subject of their own', async (t) => {
    const options = { app: join(ROOT, 'protocol/conformance/registry.js'), flags: ['--subject', 'other.service'] }
    const gateway = await startGateway(t, broker, options)
    t.match(await post(gateway.url, 'echo', { text: '' }), { reason: 'unavailable', message: /No worker/ })
    await Promise.all([startWorker(t, broker, options), startWorker(t, broker, options)])
    for (const target of [gateway.url, gateway.url.replace('http', 'ws')])
      t.match(await cmdwire(['conform', target]), { status: 0 })
  })
  await t.test('the queue group shares the calls out', async (t) => {
    const answers = await Promise.all(Array.from({ length: 60 }, () => post(url, 'pid')))
    t.strictSame([...new Set(answers.map(({ message }) => message))].sort(), workers.map(({ pid }) => pid).sort())
  })
  await t.test('cancel, time-out, hang-up and the caller cross the broker', async (t) => {
    const { socket, send } = await overWebSocket(t, url)
    send({ id: 1, command: 'effect', args: effects.args('cancel', 60_000) })
    send({ id: 2, command: 'effect', args: effects.args('timeout', 60_000), timeoutMs: 1000 })
    send({ id: 3, command: 'effect', args: effects.args('hang-up', 60_000) })
    await effects.written('cancel')
    send({ cancel: 1 })
    await Promise.all([
      effects.written('cancel-aborted'),
      effects.written('timeout-aborted'),
      effects.written('hang-up'),
    ])
    socket.terminate()
    await effects.written('hang-up-aborted')
    const own = await serveGateway({ nats: broker.url, port: 0, authenticate: () => ({ user: 7 }) })
    t.teardown(own.close)
    t.same((await post(own.url, 'whoami')).message, { transport: 'http', caller: { user: 7 } })
  })
  await t.test('a slow reader makes the command on its worker wait, and loses nothing', async (t) => {
    const { socket, send, next } = await overWebSocket(t, otherUrl)
    socket.pause()
    send({ command: 'chatter', args: { size: 100_000, times: 600 }, stream: true })
    t.equal(await settled(() => metric(otherUrl, 'cmdwire_calls_running', 'chatter')), 1)
    socket.resume()
    let interims = 0
    while ((await next()).interim) interims++
    t.equal(interims, 600)
  })
  await t.test('a keyed call sent to both gateways runs once', async (t) => {
    const keys = Array.from({ length: 20 }, (_, index) => `both${index}`)
    const answers = await Promise.all(
      keys.map((key) => Promise.all(urls.map((each) => post(each, 'effect', effects.args(key, 20), keyed(key))))),
    )
    t.strictSame(
      answers.map(([first]) => first),
      answers.map(([, second]) => second),
    )
    t.strictSame(
      keys.map(effects.count),
      keys.map(() => 1),
    )
    t.equal((await post(url, 'effect', effects.args('other'), keyed('both0'))).reason, 'conflict')
    t.equal((await post(url, 'echo', {}, keyed('mended'))).reason, 'invalid-arguments')
    t.equal((await post(otherUrl, 'echo', { text: 'now' }, keyed('mended'))).message, 'now')
  })
  await t.test("a message may be larger than the broker's limit, but a key's record may not", async (t) => {
    const text = 'é'.repeat(400_000)
    t.ok((await post(url, 'echo', { text })).message === text)
    t.equal((await post(url, 'repeat', { size: 200_000 }, keyed('large'))).message.length, 200_000)
    t.match(await post(url, 'repeat', { size: 200_000 }, keyed('large')), {
      reason: 'too-large',
      message: /has run.*200000 bytes.*max_payload/,
    })
  })
  await t.test('a record of format 1 opens, and one of a later format never runs', async (t) => {
    const connection = await connect({ servers: broker.url })
    t.teardown(() => connection.close())
    const bucket = await new Kvm(connection).open('cmdwire_keys')
    // The SHA-256 of [null,"echo","stored"] and of [["text","x"]]. These literals are the format: never update them.
    const [name, fingerprint] = [
      '64308a51bd943ebc9658da86c95eaf54b437906e73ce1f5aa889b3bef2fc63d6',
      '9f0117d36f705b5d1c2770d04eb77d6ea1156c0258ca97ce298ea379d979fbd5',
    ]
    const envelope = { status: 'info', code: 2, message: 'from before', timestamp: '2026-12-20T00:00:00.000Z' }
    await bucket.put(name, JSON.stringify({ version: 1, fingerprint, envelope }))
    t.strictSame(await post(url, 'echo', { text: 'x' }, keyed('stored')), envelope)
    await bucket.put(name, JSON.stringify({ version: 2 }))
    t.match(await post(url, 'echo', { text: 'x' }, keyed('stored')), { reason: 'unavailable', message: /cannot read/ })
  })
})

t.test('a key does not expire under a call that is still running', needs('nats-server'), async (t) => {
  const broker = await startBroker(t)
  await startWorker(t, broker, { flags: ['--idempotency-ttl-ms', '900'] })
  const { url } = await startGateway(t, broker)
  const effects = effectLog(t)
  const call = () => post(url, 'effect', effects.args('long', 2000), keyed('long'))
  const [first, repeat] = await Promise.all([call(), call()])
  t.strictSame([repeat, effects.count('long')], [first, 1])
  await eventually(async () => (await post(url, 'effect', effects.args('next'), keyed('long'))).code === 0)
})

t.test('a broker with a password and TLS, and without JetStream', needs('nats-server', 'openssl'), async (t) => {
  const { cert, key } = certificate(t)
  const tls = `tls { cert_file: "${cert}", key_file: "${key}", ca_file: "${cert}", verify: true }`
  const broker = await startBroker(t, `${tls}\nauthorization { user: service, password: "p@ss-hush" }`)
  const flags = ['--nats-tls-ca', cert, '--nats-tls-cert', cert, '--nats-tls-key', key]
  await startWorker(t, broker, { flags, env: { NATS_USER: 'service', NATS_PASSWORD: 'p@ss-hush' } })
  const { url } = await startGateway(t, { url: broker.url.replace('//', '//service:p%40ss-hush@') }, { flags })
  t.equal((await post(url, 'echo', { text: 'hi' })).message, 'hi')
  t.match(await post(url, 'echo', { text: 'hi' }, keyed('k')), { reason: 'unavailable', message: /JetStream/ })
  const refused = await cmdwire([
    'worker',
    'demo',
    '--nats',
    broker.url.replace('//', '//service:wrong-hush@'),
    ...flags,
  ])
  t.match(refused, {
    status: 70,
    stderr: /^cmdwire: The broker at 127\.0\.0\.1:\d+ cannot be used: .*Authorization.*\n$/,
  })
  t.notMatch(refused.stderr, /hush/)
})

t.test('a .creds file signs in, however Windows saved it', needs('nats-server'), async (t) => {
  const { config, creds } = operatorSetup()
  const windows = `\ufeff${creds.replaceAll('\n', '\r\n')}`
  const files = {
    trimmed: creds.trim(),
    notepad: windows,
    powershell: Buffer.from(windows, 'utf16le'),
    foreign: operatorSetup().creds,
    empty: '',
  }
  const folder = scratch(t, files, { bare: true })
  const flags = (name) => ['--nats-creds', join(folder, name)]
  const broker = await startBroker(t, config)
  await Promise.all(['notepad', 'powershell'].map((name) => startWorker(t, broker, { flags: flags(name) })))
  const { url } = await startGateway(t, broker, { flags: flags('trimmed') })
  t.equal((await post(url, 'echo', { text: 'hi' })).message, 'hi')

  const refused = (name) => cmdwire(['worker', 'demo', '--nats', broker.url, ...flags(name)])
  t.match(await refused('foreign'), { status: 70, stderr: /^cmdwire: .*Authorization.*\n$/ })
  t.match(await refused('empty'), { status: 70, stderr: /^cmdwire: --nats-creds names an empty file\.\n$/ })
})
