import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { startBroker, startWorker } from '../support/cluster.js'
import { listening, overSocket } from '../support/peers.js'
import { APP, launch, needs, outcome, scratch, start } from '../support/processes.js'

t.test('a gateway can stand on a socket', needs('nats-server'), async (t) => {
  const broker = await startBroker(t)
  await startWorker(t, broker)
  const path = join(scratch(t, {}, { bare: true }), 'a.sock')
  const { url } = await listening(t, launch(['serve', '--nats', broker.url, '--socket', path]))
  t.same((await (await overSocket(t, url)).call('whoami')).message, { transport: 'socket' })
})

t.test('a live socket stays when systemd-tmpfiles cleans its folder', needs('systemd-tmpfiles'), async (t) => {
  const folder = scratch(t, { old: '' }, { bare: true })
  // An age of 0 makes every file old.
  const rules = join(scratch(t, { 'aged.conf': `e ${folder} - - - 0\n` }, { bare: true }), 'aged.conf')
  const { url } = await listening(t, launch(['serve', APP, '--socket', join(folder, 'a.sock')]))
  t.match(await outcome(start('systemd-tmpfiles', ['--clean', rules])), { status: 0 })
  t.strictSame(readdirSync(folder), ['a.sock'])
  t.match(await (await overSocket(t, url)).call('quiet'), { status: 'success' })
})
