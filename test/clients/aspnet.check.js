// Builds the code blocks of docs/guides/aspnet.md, and runs that host.
import { readFileSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { buildSync } from 'esbuild'
import t from 'tap'
import { cmdwire, exited, needs, outcome, ROOT, scratch, start, watch } from '../support/processes.js'
import { eventually } from '../support/raw.js'

const read = (guide) => readFileSync(join(ROOT, 'docs/guides', guide), 'utf8')
const BLOCKS = [...read('aspnet.md').matchAll(/^```(?:js|csharp)\n(?:\/\/ (\S+)\n)?([^`]*)/gm)]
const FILES = Object.fromEntries(BLOCKS.flatMap(([, name, code]) => (name ? [[name, code]] : [])))
const [, , KEYED] = BLOCKS.find(([, name]) => !name)
const [, PROJECT_LINES] = /```xml\n(<PropertyGroup>[^`]*)/.exec(read('dotnet.md'))

const PROJECT = `<Project Sdk="Microsoft.NET.Sdk.Web">
  <PropertyGroup>
    <TargetFramework>net10.0</TargetFramework>
    <Nullable>enable</Nullable>
    <ImplicitUsings>enable</ImplicitUsings>
    <TreatWarningsAsErrors>true</TreatWarningsAsErrors>
  </PropertyGroup>
  <ItemGroup>
    <ProjectReference Include="${join(ROOT, 'clients/dotnet/Cmdwire.DependencyInjection/Cmdwire.DependencyInjection.csproj')}" />
  </ItemGroup>
  ${PROJECT_LINES}
</Project>`

/** Gives the folder of the built host. The packages are built under it too, apart from any other test's build. */
async function build(t) {
  const keyed = `using Cmdwire; static class Keyed { static void Add(WebApplicationBuilder builder) { ${KEYED} } }`
  const cwd = scratch(t, { ...FILES, 'Keyed.cs': keyed, 'Shop.csproj': PROJECT })
  for (const name of ['Shop', 'Mailer']) {
    const words = ['generate', 'app.mjs', '--to', 'csharp', '--namespace', name, '--out', `${name}.cs`]
    t.match(await cmdwire(words, { cwd }), { status: 0 })
  }
  buildSync({ absWorkingDir: cwd, entryPoints: ['main.mjs'], bundle: true, platform: 'node', outfile: 'sidecar.cjs' })
  const flags = ['--disable-build-servers', '-p:RunAnalyzers=false', '-p:NuGetAudit=false']
  const built = await outcome(start('dotnet', ['build', ...flags, '--artifacts-path', join(cwd, 'obj')], { cwd }))
  if (built.status !== 0) throw new Error(built.stdout)
  return join(cwd, 'obj/bin/Shop/debug')
}

t.setTimeout(300_000)

t.test('the host of the guide outlives its child', { ...needs('dotnet'), timeout: 300_000 }, async (t) => {
  const cwd = await build(t)
  const run = () => start('dotnet', ['Shop.dll', '--urls', 'http://127.0.0.1:0'], { cwd })
  const move = (from, to) => renameSync(join(cwd, from), join(cwd, to))

  const host = run()
  t.teardown(() => host.kill('SIGKILL'))
  const log = watch(host.stdout)
  const [, url] = await log.until(/Now listening on: (\S+)\s/)
  const [, first] = await log.until(/orders of process (\d+)\s/)
  const place = (item) => fetch(`${url}/orders/${item}`, { method: 'POST' })
  const health = async () => (await fetch(`${url}/health`)).text()

  t.equal(await health(), 'Healthy')
  t.equal(await (await place('piano')).text(), '{"item":"piano","state":"on-hold"}')
  await t.resolves(log.until(/Order for piano is OnHold/), 'an event arrives')
  t.equal((await place('anvil')).status, 500)
  await t.resolves(
    log.until(/fail: Cmdwire\.Child\[1\]\s+[^{\n]*command="place".*\s+\| Error: The scales are broken\./),
    "the child's error is logged as one",
  )

  move('sidecar.cjs', 'away')
  process.kill(Number(first), 'SIGKILL')
  await log.until(/The orders have stopped/)
  t.equal(await health(), 'Unhealthy', 'while no child can start')
  move('away', 'sidecar.cjs')
  await eventually(async () => (await health()) === 'Healthy')
  const [, second] = await log.until(new RegExp(`orders of process (?!${first}\\s)(\\d+)\\s`))
  await place('tea')
  await t.resolves(log.until(/Order for tea is Placed/), 'events come from the next child')

  host.kill('SIGTERM')
  t.equal(await exited(host), 0)
  t.throws(() => process.kill(Number(second), 0), { code: 'ESRCH' }, 'the child ends with the host')

  move('sidecar.cjs', 'away')
  const { status, stdout } = await outcome(run())
  t.not(status, 0, 'with no script, it fails')
  t.match(stdout, /Hosting failed to start[\s\S]*Cannot find module/)
  t.notMatch(stdout, 'Now listening')
})
