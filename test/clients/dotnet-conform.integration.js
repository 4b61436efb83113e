import { join } from 'node:path'
import t from 'tap'
import { conformClient } from '../support/conform-client.js'
import { needs, outcome, ROOT, start } from '../support/processes.js'

// A first run restores packages and compiles with no build server.
t.setTimeout(300_000)

t.test('the .NET client passes the cases of every client', { ...needs('dotnet'), timeout: 300_000 }, async (t) => {
  // Other test files build the client at the same time, so this one has folders of its own.
  const artifacts = t.testdir()
  const words = ['build', 'Cmdwire.Adapter', '-f', 'net10.0', '--artifacts-path', artifacts]
  const flags = ['--disable-build-servers', '--nologo', '-p:RunAnalyzers=false']
  const options = { cwd: join(ROOT, 'clients/dotnet'), env: { DOTNET_CLI_TELEMETRY_OPTOUT: '1' } }
  const { status, stdout } = await outcome(start('dotnet', [...words, ...flags], options))
  if (!t.equal(status, 0, 'the adapter builds', { stdout })) return
  await conformClient(t, ['dotnet', join(artifacts, 'bin/Cmdwire.Adapter/debug_net10.0/Cmdwire.Adapter.dll')])
})
