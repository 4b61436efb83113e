// The client cases, on one client after another. Each run is eight processes, and more would starve their timers.
import { join } from 'node:path'
import t from 'tap'
import { conformClient } from '../support/conform-client.js'
import { needs, outcome, ROOT, start } from '../support/processes.js'
import { env, PACKAGE, pythonWith } from './python-support.js'

const timeout = 300_000
t.setTimeout(4 * timeout)

t.test('the TypeScript client passes the client cases', { timeout }, (t) =>
  conformClient(t, [process.execPath, join(ROOT, 'protocol/conformance/adapter.js')]),
)

const { python, options } = pythonWith('websockets')

for (const kind of ['blocking', 'asyncio']) {
  t.test(`the ${kind} Python client passes the client cases`, { ...options, timeout }, (t) =>
    conformClient(t, [python, join(PACKAGE, 'tests/adapter.py'), kind], { env: { ...env, PYTHONPATH: PACKAGE } }),
  )
}

t.test('the .NET client passes the client cases', { ...needs('dotnet'), timeout }, async (t) => {
  // Other test files build the client at the same time, so this one has folders of its own.
  const artifacts = t.testdir()
  const words = ['build', 'Cmdwire.Adapter', '-f', 'net10.0', '--artifacts-path', artifacts]
  const flags = ['--disable-build-servers', '--nologo', '-p:RunAnalyzers=false']
  const options = { cwd: join(ROOT, 'clients/dotnet'), env: { DOTNET_CLI_TELEMETRY_OPTOUT: '1' } }
  const { status, stdout } = await outcome(start('dotnet', [...words, ...flags], options))
  if (!t.equal(status, 0, 'the adapter builds', { stdout })) return
  await conformClient(t, ['dotnet', join(artifacts, 'bin/Cmdwire.Adapter/debug_net10.0/Cmdwire.Adapter.dll')])
})
