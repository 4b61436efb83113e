import { join } from 'node:path'
import t from 'tap'
import { needs, outcome, ROOT, start } from '../support/processes.js'
import { needsRelease, releasedBuild } from '../support/released.js'

// A first run restores packages and compiles with no build server.
t.setTimeout(300_000)

t.test('the .NET client passes its xunit tests', { ...needs('dotnet'), timeout: 300_000 }, async (t) => {
  const release = needsRelease().skip ? undefined : await releasedBuild()
  const env = {
    RELEASED_CMDWIRE: release,
    DOTNET_CLI_UI_LANGUAGE: 'en',
    DOTNET_CLI_TELEMETRY_OPTOUT: '1',
    // Extra certificates only slow the start of each server.
    NODE_EXTRA_CA_CERTS: undefined,
  }
  // The analysers take most of a build's time, and run where the packages are built.
  const words = ['test', 'Cmdwire.Tests', '--disable-build-servers', '--nologo', '-p:RunAnalyzers=false']
  const { status, stdout } = await outcome(start('dotnet', words, { cwd: join(ROOT, 'clients/dotnet'), env }))
  t.equal(status, 0, 'every test passes', { stdout })
  t.match(stdout, /Failed: +0, Passed: +[1-9]/, 'tests have run')
  if (release) t.match(stdout, /Skipped: +0,/, 'none is skipped')
})
