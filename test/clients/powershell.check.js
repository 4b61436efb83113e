import { join } from 'node:path'
import t from 'tap'
import { fixture, LAUNCHER, needs, outcome, ROOT, scratch, start } from '../support/processes.js'

t.setTimeout(300_000)

t.test('PowerShell sends its own values through the .NET client', needs('dotnet', 'pwsh'), async (t) => {
  const artifacts = scratch(t, {}, { bare: true })
  const flags = ['--disable-build-servers', '-p:RunAnalyzers=false', '-p:NuGetAudit=false', '--framework', 'net10.0']
  const project = join(ROOT, 'clients/dotnet/Cmdwire')
  t.match(await outcome(start('dotnet', ['build', project, ...flags, '--artifacts-path', artifacts])), { status: 0 })

  const assembly = join(artifacts, 'bin/Cmdwire/debug_net10.0/Cmdwire.dll')
  const app = join(ROOT, 'clients/dotnet/Cmdwire.Tests/values-app.js')
  const words = ['-NoProfile', '-File', fixture('dotnet-client.ps1'), assembly, process.execPath, LAUNCHER, app]
  const { status, stdout, stderr } = await outcome(start('pwsh', [...words, '-Force']))
  t.strictSame({ status, stderr }, { status: 0, stderr: '' })
  t.strictSame(stdout.trim().split(/\r?\n/), [
    '{"Name":"a","list":[1,{"b":null}]}',
    '"text"',
    '["b.txt","2024-01-31T09:30:00Z",true]',
    '{"a":[1,{}]}',
    '{"none":null}',
    '"AQI="',
  ])
})
