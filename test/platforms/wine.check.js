// cmdwire with Windows's builds of Node and .NET, under Wine.
import { join } from 'node:path'
import t from 'tap'
import { TRANSPORTS } from '../support/conform-client.js'
import { LAUNCHER, outcome, ROOT, start } from '../support/processes.js'
import { needsRelease, releasedBuild } from '../support/released.js'
import { needsWine, onWindows, startWindows } from './wine/prefix.js'

/** The tests of the .NET client that Wine itself cannot run, and why. */
const NOT_UNDER_WINE = {
  A_token_goes_over_TLS: 'Wine cannot export the key of the certificate that it makes.',
}

const timeout = 1_200_000
t.setTimeout(timeout)

/** Makes an assertion of each result in a TAP report. */
function relay(t, { status, output }, atLeast) {
  const results = [...output.matchAll(/^(not )?ok \d+ - (.*)((?:\n {2}.*)*)/gm)]
  for (const [, isFailed, title, details] of results) t.notOk(isFailed, title, { details })
  t.ok(status === 0 && results.length >= atLeast, 'it ran to its end', { output: output.slice(-2000) })
}

t.test('under Wine', { ...needsWine(), timeout }, async (t) => {
  const run = await startWindows(t)

  async function conformClient(t, transports, ...adapter) {
    const words = ['node', onWindows(LAUNCHER), 'conform', '--client', '--transport']
    const reports = await Promise.all(transports.map((transport) => run([...words, transport, '--', ...adapter])))
    for (const report of reports) relay(t, report, 50)
  }

  await t.test('the server, the launcher and child processes', { timeout }, async (t) => {
    const inside = onWindows(join(import.meta.dirname, 'wine/inside.js'))
    relay(t, await run(['node', '--test-reporter=tap', '--test-force-exit', inside]), 16)
  })

  await t.test('the TypeScript client', { timeout }, (t) =>
    conformClient(t, TRANSPORTS, 'node', onWindows(join(ROOT, 'protocol/conformance/adapter.js'))),
  )

  await t.test('the .NET client', { ...needsRelease('dotnet'), timeout }, async (t) => {
    // The tests look for the repository above their own folder.
    const folder = join(ROOT, 'node_modules/.cache/xunit-windows')
    const words = ['publish', join(import.meta.dirname, 'wine/xunit'), '--runtime', 'win-x64', '--self-contained']
    const flags = ['--artifacts-path', folder, '--output', join(folder, 'out'), '--disable-build-servers']
    const { status, stdout } = await outcome(start('dotnet', [...words, ...flags, '-p:RunAnalyzers=false']))
    if (!t.equal(status, 0, 'its tests are published for Windows', { stdout })) return
    for (const [name, reason] of Object.entries(NOT_UNDER_WINE)) t.comment(`Not run: ${name}. ${reason}`)
    const env = { RELEASED_CMDWIRE: onWindows(await releasedBuild()) }
    const [dotnet, adapter] = ['dotnet.exe', 'Cmdwire.Adapter.dll'].map((name) => onWindows(join(folder, 'out', name)))
    relay(t, await run([dotnet, ...Object.keys(NOT_UNDER_WINE)], { env }), 50)
    // The client has code of its own for Windows on these two.
    await conformClient(t, ['stdio', 'socket'], dotnet, adapter)
  })
})
