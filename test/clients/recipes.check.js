import { chmodSync, readFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import t from 'tap'
import { startServer } from '../support/peers.js'
import { fixture, LAUNCHER, needs, outcome, ROOT, scratch, start } from '../support/processes.js'
import { validEnvelope } from '../support/schemas.js'

const AWKWARD = '-n @a "b", "status":"error" \\u0041 \\ \'c\' $(d) `e` %s &f=+\t\r\n\u0001 é€😀\u2028\n'

const recipe = (name) => join(ROOT, 'examples/recipes', name)
const { url } = await startServer(t, { app: 'demo' })

// This `cmdwire` first writes more to stderr than a pipe holds, which would stop a recipe that left one unread.
const bin = scratch(t, {
  cmdwire: `#!/bin/sh\nprintf '%200000s' '' >&2\nexec "${process.execPath}" "${LAUNCHER}" "$@"\n`,
})
chmodSync(join(bin, 'cmdwire'), 0o755)
const env = {
  PATH: `${bin}${delimiter}${process.env.PATH}`,
  LC_ALL: 'C.UTF-8',
  no_proxy: '127.0.0.1',
  DOTNET_CLI_TELEMETRY_OPTOUT: '1',
  POWERSHELL_TELEMETRY_OPTOUT: '1',
  POWERSHELL_UPDATECHECK: 'Off',
}

async function checkRecipe(t, program, ...words) {
  const run = async (name) => {
    const { status, stdout, stderr } = await outcome(start(program, [...words, name], { env }))
    if (!stdout) throw new Error(`${program} printed nothing: ${stderr.trim()}`)
    return { status, envelope: validEnvelope(JSON.parse(stdout)) }
  }
  const [accepted, refused] = await Promise.all([run(AWKWARD), run('')])
  t.strictSame([accepted.status, accepted.envelope.message.name], [0, AWKWARD], 'awkward text stays text')
  t.strictSame([refused.status, refused.envelope.reason], [1, 'invalid-arguments'], 'a refusal is shown, and fails')
}

t.test('a shell calls with curl and jq', needs('curl', 'jq'), (t) => checkRecipe(t, 'sh', recipe('call.sh'), url))

t.test('Python calls with subprocess', needs('python3'), (t) => checkRecipe(t, 'python3', recipe('call.py')))

t.test('Java calls with HttpClient as it comes', needs('java', 'javac'), (t) =>
  checkRecipe(t, 'java', recipe('Call.java'), url),
)

t.test('C# calls with Process', needs('dotnet'), async (t) => {
  const folder = scratch(t)
  const flags = ['--disable-build-servers', '-p:TreatWarningsAsErrors=true', '--output', folder]
  const compiled = await outcome(start('dotnet', ['build', recipe('Call.cs'), ...flags], { env }))
  t.equal(compiled.status, 0, 'it compiles', compiled)
  await checkRecipe(t, 'dotnet', join(folder, 'Call.dll'))
})

for (const [how, more] of Object.entries({ 'a pipe': '', 'Invoke-RestMethod': `-Url ${url}` })) {
  // `pwsh -File` takes any word that starts with a dash for a parameter, so the name comes in a variable.
  const line = `& '${recipe('call.ps1').replaceAll("'", "''")}' -Name $env:NAME ${more}`
  t.test(`PowerShell calls with ${how}`, needs('pwsh'), (t) =>
    checkRecipe(t, 'sh', '-c', 'NAME=$1 exec pwsh -NoProfile -Command "$0"', line),
  )
}

t.test("PowerShell's habits give the right value, or a refusal that says why", needs('pwsh'), async (t) => {
  const [app, token] = [fixture('shell-app.js'), 'a-token-for-this-test']
  const server = await startServer(t, { app, env: { CMDWIRE_TOKEN: token } })
  const bytes = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte))
  const cwd = scratch(t, { 'in.bin': bytes })
  const words = ['-NoProfile', '-File', fixture('habits.ps1'), server.url, token, app]
  const { status, stdout, stderr } = await outcome(start('pwsh', words, { cwd, env }))
  t.equal(status, 0, 'it runs', { stderr: stderr.trim() })
  const seen = JSON.parse(stdout)
  t.strictSame(seen.hashtable, { text: 'é€😀 +&', on: true })
  t.strictSame(seen.json, { text: 'é€😀 a=b', tags: ['System.Object[]'], when: '2024-03-01T10:00:00Z' })
  for (const lost of [seen.list, seen.table, seen.query]) t.match(lost, /in place of the contents of .*ConvertTo-Json/)
  t.match(seen.zoneless, /with a zone/)
  t.equal(seen.form, bytes.toString('base64'))
  t.match(seen.pretty, /ConvertTo-Json -Compress/)
  t.strictSame(seen.run, { text: 'é "x"', data: { a: 'b c' } })
  for (const name of ['http.bin', 'run.bin']) t.strictSame(readFileSync(join(cwd, name)), bytes, name)
})
