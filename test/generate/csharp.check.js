import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { ARGUMENT_NAMES, COMMAND_NAMES, MEMBERS } from '../fixtures/awkward-app.js'
import { cmdwire, fixture, LAUNCHER, needs, outcome, ROOT, scratch, start } from '../support/processes.js'
import { AWKWARD, answering, catalogOf, STRANGE_CATALOG } from './support.js'

const beside = (name) => join(import.meta.dirname, name)
const APPS = {
  Awkward: AWKWARD,
  Flow: fixture('flow-app.js'),
  Fit: beside('python-fit-app.js'),
  'Own.Types': beside('csharp-app.js'),
}

/** For netstandard2.0 it is only the generated files, in the oldest C# that they promise to need. */
const PROJECT = `<Project Sdk="Microsoft.NET.Sdk">
  <PropertyGroup>
    <TargetFrameworks>net10.0;netstandard2.0</TargetFrameworks>
    <OutputType Condition="'$(TargetFramework)' == 'net10.0'">Exe</OutputType>
    <LangVersion Condition="'$(TargetFramework)' != 'net10.0'">9</LangVersion>
    <Nullable>enable</Nullable>
    <TreatWarningsAsErrors>true</TreatWarningsAsErrors>
    <WarningLevel>9999</WarningLevel>
    <GenerateDocumentationFile>true</GenerateDocumentationFile>
  </PropertyGroup>
  <ItemGroup>
    <Compile Remove="Program.cs" Condition="'$(TargetFramework)' != 'net10.0'" />
    <ProjectReference Include="${join(ROOT, 'clients/dotnet/Cmdwire/Cmdwire.csproj')}" />
  </ItemGroup>
</Project>`

const NEIGHBOURS = `namespace Demo {
  ${['System', 'Cmdwire', 'Task', 'JsonElement', 'Exception'].map((name) => `internal class ${name} { }`).join('\n')}
}`

const MISFIT = 'The reply does not fit its generated type.'

t.setTimeout(300_000)

t.test('the generated files compile with no warning, and call a server', needs('dotnet'), async (t) => {
  const cwd = scratch(
    t,
    { 'Calls.csproj': PROJECT, 'Neighbours.cs': NEIGHBOURS, 'Program.cs': readFileSync(beside('csharp-calls.cs')) },
    { bare: true },
  )
  const sources = {
    ...APPS,
    Demo: 'demo',
    Commands: await answering(t, catalogOf()),
    Strange: await answering(t, STRANGE_CATALOG),
  }
  await Promise.all(
    Object.entries(sources).map(async ([name, source]) => {
      const words = ['generate', source, '--to', 'csharp', '--namespace', name, '--out', `${name}.cs`]
      t.match(await cmdwire(words, { cwd }), { status: 0, stderr: /^$/ }, name)
    }),
  )
  const dotnet = (...words) => outcome(start('dotnet', words, { cwd }))
  const flags = [
    '--disable-build-servers',
    '--artifacts-path',
    join(cwd, 'obj'),
    '-p:RunAnalyzers=false',
    '-p:NuGetAudit=false',
  ]
  const built = await dotnet('build', ...flags, '-clp:NoSummary', '--verbosity', 'quiet')
  if (!t.equal(built.status, 0, 'it builds', { stdout: built.stdout })) return
  t.match(
    readFileSync(join(cwd, 'obj/bin/Calls/debug_net10.0/Calls.xml'), 'utf8'),
    '&lt;/summary&gt; &lt;b &amp; &amp;amp; ]]&gt; */',
  )

  const { status, stdout, stderr } = await dotnet(
    'obj/bin/Calls/debug_net10.0/Calls.dll',
    process.execPath,
    LAUNCHER,
    ...Object.values(APPS),
  )
  t.strictSame({ status, stderr }, { status: 0, stderr: '' })
  const { commands, misfits, ...said } = Object.fromEntries(
    stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  )
  t.strictSame(commands[0].toSorted(), COMMAND_NAMES.toSorted(), 'every command has a method of its own')
  t.match(misfits[0], [
    `${MISFIT} The key "role" is missing.`,
    `${MISFIT} "boss" is not a member of MisfitResultRole.`,
    `${MISFIT} The key "v" does not hold 1.`,
    MISFIT,
  ])
  t.strictSame(said, {
    arguments: [ARGUMENT_NAMES],
    spelt: ['user create', 'größe', '2fa', 'file'],
    members: [MEMBERS.map((_, index) => index)],
    person: ['Ann', 'Admin', null, 7, 'a'],
    bigint: [true, '2024-01-31T00:00:00.000Z', false],
    options: [2, ['half']],
    timeout: ['timeout'],
    rows: [[0, 1]],
    bytes: ['0201', '0102', 3],
    doubled: [[2, 4]],
    event: [true],
    answers: ['replaced', [3, 'letter']],
    cancelled: [true],
    null: [{ owner: null }, { owner: 'me', due: null, place: { city: null } }],
    drawn: ['b', { shape: { kind: 'circle', radius: 1.5 }, extra: [1, null] }],
    errors: [7, 2, 'Busy.', 'todo'],
    words: [60, { int: 'a', cancellationToken: 'b', System: 'c', 日本: 'd' }],
    keys: ['a', 'b', 'c'],
    forms: [
      ['2024-03-04T00:00:00.000Z', '2024-05-06T00:00:00.000Z', null],
      true,
      'ffffffff-ffff-ffff-ffff-ffffffffffff',
      -0.5,
    ],
    unions: [true, true, true, true, true, ['a']],
    parts: [true, { a: 1 }, { more: true }, '2024-01-31', true],
  })
})

t.test('a namespace must be one that C# accepts', async (t) => {
  const refusal = (...words) => cmdwire(['generate', 'demo', ...words])
  const names = ['my-app', 'My.class', 'A {}', 'A.', 'System.Text', 'Cmdwire']
  for (const reply of await Promise.all(names.map((name) => refusal('--to', 'csharp', '--namespace', name)))) {
    t.match(reply, { status: 64, stdout: /^$/, stderr: 'cannot be the namespace' })
  }
  t.match(await refusal('--to', 'python', '--namespace', 'A'), { status: 64, stderr: '--namespace needs --to csharp' })
})
