import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { ARGUMENT_NAMES, COMMAND_NAMES, MEMBERS } from '../fixtures/awkward-app.js'
import { cmdwire, fixture, LAUNCHER, needs, outcome, ROOT, scratch, start } from '../support/processes.js'
import { RELEASE_0_2_0 } from '../support/released.js'
import { AWKWARD, answering, catalogOf, generated, STRANGE_CATALOG } from './support.js'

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
    <Compile Remove="Program.cs;Overloads.cs;Wrong.cs" Condition="'$(TargetFramework)' != 'net10.0'" />
    <ProjectReference Include="${join(ROOT, 'clients/dotnet/Cmdwire/Cmdwire.csproj')}" />
  </ItemGroup>
</Project>`

const NEIGHBOURS = `namespace Demo {
  ${['System', 'Cmdwire', 'Task', 'JsonElement', 'Exception'].map((name) => `internal class ${name} { }`).join('\n')}
}`

const MISFIT = 'The reply does not fit its generated type.'

/** It has no `due-at` and no `any`, which must stay left out. */
const RELAYED = {
  shapes: [
    { kind: 'circle', radius: 1 },
    { kind: 'box', side: 2 },
  ],
  id: 'a',
  outcome: { problem: 'none' },
  unclear: [1],
  nested: [1, [2]],
  link: { next: { next: null } },
  pair: ['a', null],
  counts: { 'Some Key': 1 },
  loose: { id: 1, More: true },
  day: '2024-01-31',
  at: '2024-01-31T09:30:00.000Z',
  role: 'read-only',
}

const WRONG_CALLS = [
  'AreaAsync(AreaKind.Circle)',
  'AreaAsync(AreaKind.Circle, side: 1)',
  'AreaAsync(AreaKind.Box, radius: 1, side: 1)',
  'AreaAsync(AreaKind.Square, 1)',
  'AreaAsync(new AreaArgsCircle(side: 1))',
  'FindAsync()',
  'FindAsync(id: 1, name: "a", exact: true)',
  'FindAsync(name: "a")',
]

function buildIn(cwd, ...more) {
  const flags = ['--disable-build-servers', '-p:RunAnalyzers=false', '-p:NuGetAudit=false', '-clp:NoSummary']
  const words = ['build', ...flags, '--artifacts-path', join(cwd, 'obj'), '--verbosity', 'quiet', ...more]
  return outcome(start('dotnet', words, { cwd }))
}

const OVERLOADS = readFileSync(beside('csharp-overloads.cs'))
const OVERLOADS_SEND = [
  { kind: 'circle', radius: 1 },
  { kind: 'circle', radius: 1 },
  { kind: 'box', side: 2 },
  { kind: 'square', side: 2 },
  { id: 7, depth: 1, within: { next: null } },
  { name: 'a', exact: true },
  { b: 1 },
]

t.setTimeout(300_000)

t.test('the generated files compile with no warning, and call a server', needs('dotnet'), async (t) => {
  const cwd = scratch(
    t,
    {
      'Calls.csproj': PROJECT,
      'Neighbours.cs': NEIGHBOURS,
      'Overloads.cs': OVERLOADS,
      'Program.cs': readFileSync(beside('csharp-calls.cs')),
    },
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
  const built = await buildIn(cwd)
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
    JSON.stringify(RELAYED),
  )
  t.equal(status, 0)
  t.match(stderr, /^\{.*"key":"result.undeclared".*\}\n$/, 'the server warns of that key, and nothing else is said')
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
    wire: [{ big: String(2n ** 70n), day: '2024-01-31T00:00:00.000Z', dryRun: false }],
    bigint: [true, '2024-01-31T00:00:00.000Z', false],
    options: [2, ['half']],
    awaited: [['half']],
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
    variants: [{ kind: 'circle', radius: 1 }, { id: 7, depth: 2 }, { a: 1 }],
    overloads: [OVERLOADS_SEND],
    relayed: [RELAYED, RELAYED, RELAYED],
    pieces: [RELAYED.shapes, 'a', 'read-only', { 'read-only': 1 }, null],
  })

  const calls = WRONG_CALLS.map((call, index) => `static object M${index}(Commands api) => api.${call};`)
  writeFileSync(join(cwd, 'Wrong.cs'), `namespace Own.Types; static class Wrong { ${calls.join('\n')} }`)
  const refused = await buildIn(cwd, '--framework', 'net10.0', '--no-restore')
  t.strictSame(
    WRONG_CALLS.filter((_, index) => !refused.stdout.includes(`Wrong.cs(${index + 1},`)),
    [],
    'no call that mixes variants compiles',
  )
})

t.test('what release 0.2.0 generated works with this package', RELEASE_0_2_0.needsRelease('dotnet'), async (t) => {
  const program = `await using var client = await Cmdwire.CmdwireClient.SpawnAsync(args);
var sent = await Own.Types.Overloads.CallAsync(new(client));
System.Console.WriteLine(System.Text.Json.JsonSerializer.Serialize(sent));`
  const cwd = scratch(t, { 'Calls.csproj': PROJECT, 'Overloads.cs': OVERLOADS, 'Program.cs': program }, { bare: true })
  const released = await RELEASE_0_2_0.released()
  for (const [name, app] of Object.entries(APPS)) {
    const source = await answering(t, await generated(app, 'catalog'))
    const words = ['generate', source, '--to', 'csharp', '--namespace', name, '--out', `${name}.cs`]
    t.match(await outcome(released.launch(words, { cwd })), { status: 0 }, name)
  }
  t.notMatch(readFileSync(join(cwd, 'Fit.cs'), 'utf8'), 'ICommands', 'the release has written it')
  t.match(await buildIn(cwd, '--framework', 'net10.0'), { status: 0 }, 'it builds with no warning')
  const words = ['obj/bin/Calls/debug_net10.0/Calls.dll', process.execPath, LAUNCHER, 'stdio', APPS['Own.Types']]
  t.strictSame(JSON.parse((await outcome(start('dotnet', words, { cwd }))).stdout), OVERLOADS_SEND)
})

t.test('a namespace must be one that C# accepts', async (t) => {
  const refusal = (...words) => cmdwire(['generate', 'demo', ...words])
  const names = ['my-app', 'My.class', 'A {}', 'A.', 'System.Text', 'Cmdwire']
  for (const reply of await Promise.all(names.map((name) => refusal('--to', 'csharp', '--namespace', name)))) {
    t.match(reply, { status: 64, stdout: /^$/, stderr: 'cannot be the namespace' })
  }
  t.match(await refusal('--to', 'python', '--namespace', 'A'), { status: 64, stderr: '--namespace needs --to csharp' })
})
