import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import t from 'tap'
import {
  CancellationTokenSource,
  createMessageConnection,
  ProgressType,
  RequestType,
  RequestType2,
} from 'vscode-jsonrpc/node'
import { startServer } from '../support/peers.js'
import { exited, fixture, LAUNCHER, launch, needs, outcome, scratch, start, watch } from '../support/processes.js'

const app = fixture('jsonrpc/app.js')
const ON_STDIO = ['stdio', app, '--jsonrpc']
t.setTimeout(240_000)

t.test('vscode-jsonrpc calls, notifies, cancels and hears progress', async (t) => {
  const child = launch([...ON_STDIO, '--max-message-bytes', '5000'])
  const stderr = watch(child.stderr)
  const rpc = createMessageConnection(child.stdout, child.stdin)
  rpc.listen()
  t.equal(await rpc.sendRequest('subtract', 42, 23), 19)
  t.equal(await rpc.sendRequest('echo', { text: 'é😀' }), 'é😀')
  await t.rejects(rpc.sendRequest('echo', { text: 1, txet: 2 }), {
    code: -32602,
    data: { reason: 'invalid-arguments' },
  })
  await t.rejects(rpc.sendRequest('echo', 'x'.repeat(200_000)), { data: { reason: 'too-large' } })

  t.equal(await rpc.sendRequest(new RequestType('quiet'), undefined), null)
  t.equal(await rpc.sendRequest(new RequestType('page'), undefined), 20)
  t.equal(await rpc.sendRequest(new RequestType2('echo'), 'one'), 'one')
  t.match(await rpc.sendRequest(new RequestType('$describe'), undefined), { protocol: 1 })

  const heard = new Promise((resolve) => rpc.onProgress(new ProgressType(), 'mine', resolve))
  t.strictSame(await rpc.sendRequest('steps', { progressToken: 'mine' }), [1, 2])
  t.match(await heard, { message: 'half', progress: { done: 1, total: 2 } })

  const source = new CancellationTokenSource()
  const cancelled = rpc.sendRequest('forever', source.token)
  await rpc.sendRequest('quiet')
  source.cancel()
  await t.rejects(cancelled, { code: -32800 })

  await rpc.sendNotification('note', { text: 'last' })
  child.stdin.end()
  await stderr.until(/noted last/)
  t.equal(await exited(child), 0)
})

const hasPerlClient = spawnSync('perl', ['-MJSON::RPC::Legacy::Client', '-e1']).status === 0

t.test("Perl's JSON::RPC calls by POST", { skip: !hasPerlClient && 'needs libjson-rpc-perl' }, async (t) => {
  const { url } = await startServer(t, { app, flags: ['--jsonrpc'] })
  const { stdout, stderr } = await outcome(start('perl', [fixture('jsonrpc/caller.pl'), `${url}/jsonrpc`]))
  t.equal(stdout, '19\n-2\n-32602\n', stderr)
})

t.test('StreamJsonRpc calls, cancels and hears progress', needs('dotnet'), async (t) => {
  const files = ['Caller.csproj', 'Caller.cs'].map((name) => [name, readFileSync(fixture(`jsonrpc/${name}`))])
  const cwd = scratch(t, Object.fromEntries(files), { bare: true })
  const dotnet = (...args) => outcome(start('dotnet', args, { cwd, env: { DOTNET_CLI_TELEMETRY_OPTOUT: '1' } }))
  const built = await dotnet('build', '--disable-build-servers', '--nologo', '-o', 'out')
  t.equal(built.status, 0, built.status === 0 ? 'it builds' : built.stdout)
  const { stdout, stderr } = await dotnet('out/Caller.dll', process.execPath, LAUNCHER, ...ON_STDIO)
  const expected = ['19', 'True', '3,2,1', '1,2', 'half', 'cancelled', '42', 'not found']
  t.strictSame(stdout.trim().split(/\r?\n/), expected, stderr)
})
