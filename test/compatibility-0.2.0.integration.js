// The clients of release 0.2.0 call today's server, and today's call that release's: items, events and questions too.
import { createHash } from 'node:crypto'
import { basename, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { listening } from './support/peers.js'
import { fixture, LAUNCHER, needs, node, outcome, ROOT, scratch, start } from './support/processes.js'
import { RELEASE_0_2_0 } from './support/released.js'

const FILE_BYTES = 40 * 2 ** 20
const REPORT = {
  rows: 50_000,
  doubled: 2 * 4999,
  hash: createHash('sha256').update(Buffer.alloc(FILE_BYTES)).digest('hex'),
  event: 7,
  answers: [3, 'letter'],
}

const JAVASCRIPT = `const [library, address, list] = process.argv.slice(2)
const client = await (await import(library)).connect(JSON.parse(address))
const all = async (stream) => { const items = []; for await (const item of stream) items.push(item); return items }
const watch = client.stream('watch', { list })
await watch.ready
const pongs = Promise.all(Array.from({ length: address.includes('http') ? 50 : 6000 }, () => client.result('ping')))
await client.result('add', { list, from: 7 })
const chunks = Array(${FILE_BYTES / 2 ** 20}).fill(new Uint8Array(2 ** 20))
const asking = address.includes('http') ? { answers: { copies: 3 } } : { onAsk: { copies: () => 3 } }
console.log(JSON.stringify({
  rows: (await all(client.stream('rows', { count: 50000 }))).length,
  doubled: (await all(client.stream('double', { numbers: Array(5000).keys() }))).at(-1),
  hash: await client.result('hash', { file: chunks.values() }),
  event: (await watch.next()).value.n,
  answers: await client.result('print', {}, { ...asking, answers: { ...asking.answers, paper: 'letter' } }),
}))
await pongs
await client.close()`

const PYTHON = `import io, json, sys
from cmdwire import connect

address, name = sys.argv[2:]
with connect(json.loads(address)) as client, client.stream("watch", {"list": name}) as watch:
    watch.ready()
    client.result("add", {"list": name, "from": 7})
    answers = {"paper": "letter", **({"copies": 3} if "http" in address else {})}
    print(json.dumps({
        "rows": len(list(client.stream("rows", {"count": 50000}))),
        "doubled": list(client.stream("double", {"numbers": iter(range(5000))}))[-1],
        "hash": client.result("hash", {"file": io.BytesIO(bytes(${FILE_BYTES}))}),
        "event": next(watch)["n"],
        "answers": client.result("print", answers=answers, on_ask={"copies": lambda _: 3}),
    }))
`

const CSHARP = `using System.Text.Json;
using Cmdwire;

var (address, list) = (JsonDocument.Parse(args[1]).RootElement, args[2]);
await using var client = address.ValueKind == JsonValueKind.Array
    ? await CmdwireClient.SpawnAsync(address.Deserialize<string[]>()!)
    : await CmdwireClient.ConnectAsync(address.GetString()!);
await using var watch = client.StreamAsync<JsonElement>("watch", new { list });
await watch.ReadyAsync();
var isHttp = args[1].Contains("http");
var pongs = Task.WhenAll(Enumerable.Range(0, isHttp ? 50 : 6000).Select(_ => client.ResultAsync<JsonElement>("ping")));
await client.CallAsync("add", new { list, from = 7 });
var ahead = isHttp ? Arguments.From(new { paper = "letter", copies = 3 }) : Arguments.From(new { paper = "letter" });
var asking = new CallOptions { Answers = ahead, Questions = new Questions().On("copies", _ => 3) };
Console.WriteLine(JsonSerializer.Serialize(new
{
    rows = await client.StreamAsync<JsonElement>("rows", new { count = 50000 }).CountAsync(),
    doubled = await client.StreamAsync<int>("double", new { numbers = AsyncEnumerable.Range(0, 5000) }).LastAsync(),
    hash = await client.ResultAsync<string>("hash", new { file = new MemoryStream(new byte[${FILE_BYTES}]) }),
    @event = (await watch.FirstAsync()).GetProperty("n"),
    answers = await client.ResultAsync<JsonElement>("print", null, asking),
}));
await pongs;`

const PROJECT = `<Project Sdk="Microsoft.NET.Sdk">
  <PropertyGroup><OutputType>Exe</OutputType><TargetFramework>net10.0</TargetFramework></PropertyGroup>
  <PropertyGroup><ImplicitUsings>enable</ImplicitUsings><Nullable>enable</Nullable></PropertyGroup>
  <ItemGroup>
    <Using Include="System.Text.Json" />
    <Compile Include="$(Client)/**/*.cs" Exclude="$(Client)/obj/**" />
  </ItemGroup>
</Project>`

/** Builds the C# program with the sources of that checkout's client, and gives its path. */
async function buildCsharp(t, { folder }) {
  const cwd = scratch(t, { 'Calls.cs': CSHARP, 'Calls.csproj': PROJECT }, { bare: true })
  const words = ['build', '--disable-build-servers', '-o', 'out', `-p:Client=${join(folder, 'clients/dotnet/Cmdwire')}`]
  const { status, stdout } = await outcome(start('dotnet', words, { cwd }))
  t.equal(status, 0, 'the C# program compiles', { stdout })
  return join(cwd, 'out/Calls.dll')
}

t.test('clients and servers of the two releases', RELEASE_0_2_0.needsRelease('python3', 'dotnet'), async (t) => {
  const old = await RELEASE_0_2_0.released()
  const today = { folder: ROOT, launcher: LAUNCHER, app: fixture('flow-app.js') }
  const cwd = scratch(t, { 'calls.mjs': JAVASCRIPT, 'calls.py': PYTHON }, { bare: true })
  const python = needs('/usr/bin/python3').skip ? 'python3' : '/usr/bin/python3'
  for (const each of [old, today]) each.csharp = await buildCsharp(t, each)
  for (const [title, client, launcher, server] of [
    ["the release's clients call today's server", old, today, today],
    ["today's clients call the release's server", today, old, old],
    ["today's launcher serves an app that brings the release", today, today, old],
  ]) {
    await t.test(title, async (t) => {
      const { url } = await listening(t, node([launcher.launcher, 'serve', server.app, '--port', '0']))
      const stdio = [process.execPath, launcher.launcher, 'stdio', server.app]
      const library = pathToFileURL(join(client.folder, 'dist/client.js')).href
      const env = { PYTHONPATH: join(client.folder, 'clients/python'), PYTHONDONTWRITEBYTECODE: '1' }
      for (const [program, script] of [
        [process.execPath, 'calls.mjs'],
        [python, 'calls.py'],
        ['dotnet', client.csharp],
      ]) {
        for (const [transport, address] of Object.entries({ stdio, http: url, ws: url.replace('http', 'ws') })) {
          const name = `${basename(script)} on ${transport}`
          const words = [script, library, JSON.stringify(address), name]
          const { stdout, stderr } = await outcome(start(program, words, { cwd, env }))
          t.strictSame(stdout && JSON.parse(stdout), REPORT, name, { stderr })
        }
      }
    })
  }
})
