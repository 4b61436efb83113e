// Follows docs/guides/dotnet.md with the packed .NET package, in a new project outside the checkout.
import { randomBytes } from 'node:crypto'
import { copyFileSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import t from 'tap'
import { sh } from '../support/checkout.js'
import { exited, LAUNCHER, needs, outcome, ROOT, scratch, start, watch } from '../support/processes.js'

const EXAMPLE = join(ROOT, 'examples/dotnet')
const GUIDE = readFileSync(join(ROOT, 'docs/guides/dotnet.md'), 'utf8')
const [NUGET_CONFIG, PROJECT_LINES] = [...GUIDE.matchAll(/```xml\n([^`]*)/g)].map(([, code]) => code)
const STRICTLY = '--disable-build-servers -warnaserror'

async function publishExample(t) {
  const cwd = scratch(t)
  const artifacts = scratch(t, {}, { bare: true })
  const dotnet = (words) => sh(cwd, `dotnet ${words}`)
  // NuGet would take a package of the same version from its cache, so each run has a version of its own.
  const version = `0.0.0-check${Date.now()}`
  const cache = /: (.*)/.exec(await dotnet('nuget locals global-packages --list'))[1]
  t.teardown(() => rmSync(join(cache, 'cmdwire', version), { recursive: true, force: true }))

  await dotnet('new console --name Compressor --output . --no-restore --no-update-check')
  const project = join(ROOT, 'clients/dotnet/Cmdwire')
  await dotnet(
    `pack '${project}' --output packages --artifacts-path '${artifacts}' -p:Version=${version} -p:RunAnalyzers=false ${STRICTLY}`,
  )
  writeFileSync(join(cwd, 'nuget.config'), NUGET_CONFIG)
  await dotnet(`add package Cmdwire --version ${version} --no-restore`)

  for (const name of ['app.mjs', 'main.mjs', 'Program.cs']) {
    t.ok(GUIDE.includes(readFileSync(join(EXAMPLE, name), 'utf8')), `the guide shows ${name} as it is`)
    copyFileSync(join(EXAMPLE, name), join(cwd, name))
  }
  await sh(cwd, `node '${LAUNCHER}' generate app.mjs --to csharp --namespace Compressor --out Commands.cs`)
  await sh(cwd, `'${join(ROOT, 'node_modules/.bin/esbuild')}' main.mjs --bundle --platform=node --outfile=sidecar.cjs`)
  const file = join(cwd, 'Compressor.csproj')
  writeFileSync(file, readFileSync(file, 'utf8').replace('</Project>', `${PROJECT_LINES}</Project>`))
  const shipped = scratch(t, {}, { bare: true })
  await dotnet(`publish --output '${shipped}' -p:PublishAot=true -p:NuGetAudit=false ${STRICTLY}`)
  return join(shipped, 'Compressor')
}

t.test('the example, compiled ahead of time with no warning', needs('dotnet', 'gcc'), async (t) => {
  const program = await publishExample(t)
  const [first, second] = [randomBytes(3_000_000), randomBytes(10)]
  const cwd = scratch(t, { 'größe 1.bin': first }, { bare: true })
  const run = (name, env) => start(program, [name], { cwd, env: { LC_ALL: 'C.UTF-8', ...env } })
  const holds = (bytes) => gunzipSync(readFileSync(join(cwd, 'größe 1.bin.gz'))).equals(bytes)

  t.match(await outcome(run('größe 1.bin')), { status: 0, stdout: /3,000,000 bytes read\nWrote/, stderr: /^$/ })
  t.ok(holds(first), 'it sends the file')

  writeFileSync(join(cwd, 'größe 1.bin'), second)
  t.match(await outcome(run('größe 1.bin'), 'n\n'), { status: 1, stdout: /exists\. Replace it\?.*Kept/ })
  t.ok(holds(first), 'no keeps the old file')
  t.match(await outcome(run('größe 1.bin'), 'y\n'), { status: 0 })
  t.ok(holds(second), 'yes replaces it')

  writeFileSync(join(cwd, 'huge'), '')
  truncateSync(join(cwd, 'huge'), 2 ** 36)
  for (const [name, moment] of [
    ['huge', /bytes read/],
    ['größe 1.bin', /Replace it/],
  ]) {
    const child = run(name)
    const printed = watch(child.stdout)
    await printed.until(moment)
    child.kill('SIGINT')
    await printed.until(/Cancelled/)
    t.equal(await exited(child), 130, `Ctrl-C cancels at "${moment.source}"`)
  }
  t.strictSame(readdirSync(cwd).sort(), ['größe 1.bin', 'größe 1.bin.gz', 'huge'], 'no part is left behind')

  t.match(await outcome(run('huge', { PATH: cwd })), { status: 70, stderr: /node/ }, 'a missing Node is named')
})
