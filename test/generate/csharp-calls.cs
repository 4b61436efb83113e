// Compiled and run beside the files that csharp.check.js generates. It prints a line of JSON for each thing that it tries.
using System;
using System.Collections.Generic;
using System.Globalization;
using System.IO;
using System.Linq;
using System.Numerics;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;
using System.Threading;
using System.Threading.Tasks;
using Cmdwire;
using Fit;
using Flow;
using Own.Types;

// Its calendar, digits and separators are not the wire's.
CultureInfo.DefaultThreadCurrentCulture = new CultureInfo("ar-SA");

await using (var client = await Serve(0))
{
    var api = new Awkward.Commands(client);
    var answering = typeof(Awkward.Commands).GetMethods().Where(method => method.ReturnType == typeof(Task<string>));
    Say("commands", (await Task.WhenAll(answering.Select(method => (Task<string>)method.Invoke(api, new object?[2])!))).ToList());
    var names = typeof(Awkward.Commands).GetMethod("NamesAsync")!;
    var values = names.GetParameters().Select(it => it.ParameterType == typeof(string) ? "given" : null).ToArray<object?>();
    Say("arguments", (await (Task<JsonElement>)names.Invoke(api, values)!).EnumerateObject().Select(it => it.Name));
    Say("spelt", await api.UserCreateAsync(), await api.GrößeAsync(), await api.N2faAsync(), await api.FileAsync());
    var members = Enum.GetValues<Awkward.ChooseMember>();
    Say("members", await Task.WhenAll(members.Select(async it => (int)await api.ChooseAsync(it))));
    var homes = new[] { new Awkward.AddPersonPersonHomesItem(postCode: 7) { Class = "a" } };
    var person = await api.AddPersonAsync(new(name: "Ann", role: Awkward.AddPersonPersonRole.Admin, homes));
    Say("person", person.Name, person.Role.ToString(), person.Nickname, person.Homes[0].PostCode, person.Homes[0].Class);
    var forms = await api.WireFormsAsync(big: BigInteger.Pow(2, 70), day: new(2024, 1, 31));
    Say("wire", forms);
    Say("bigint", forms.Big == BigInteger.Pow(2, 70), forms.Day, forms.DryRun);
    var steps = new List<string?>();
    Say("options", await api.StepsAsync(new() { OnInterim = it => steps.Add(it.Progress?.Message) }), steps);
    var awaited = new List<string?>();
    await api.StepsAsync(new() { OnProgressAsync = (it, stop) => Task.Run(() => awaited.Add(it.Message), stop) });
    Say("awaited", awaited);
    Say("timeout", (await Thrown<CallException>(() => api.HangAsync(new() { Timeout = TimeSpan.FromMilliseconds(1) }))).Envelope.Reason);
}

await using (var client = await Serve(1))
{
    var api = new Flow.Commands(client);
    Say("rows", await api.RowsAsync(count: 2).Select(row => row.Id).ToListAsync());
    var copy = new MemoryStream();
    await api.CopyAsync(file: new MemoryStream(new byte[] { 1, 2 })).CopyToAsync(copy);
    var parcel = await api.ParcelAsync(parts: new[] { new byte[] { 3 } });
    Say("bytes", Convert.ToHexString(await api.ReverseAsync(new byte[] { 1, 2 })), Convert.ToHexString(copy.ToArray()), parcel.Parts[0][0]);
    Say("doubled", await api.DoubleAsync(new long[] { 1, 2 }.ToAsyncEnumerable()).ToListAsync());
    await using var changes = api.WatchAsync(list: "home");
    await changes.ReadyAsync();
    await api.AddAsync(list: "home", from: 5);
    Say("event", await changes.FirstAsync() == new WatchItem("home", 5));
    var questions = new PrintQuestions()
        .OnCopies((message, _) => message.Pages)
        .OnPaper(_ => Task.FromResult(PrintAnswerPaper.Letter));
    Say("answers", await api.SaveAsync(answers: new() { Overwrite = true }), await api.PrintAsync(questions: questions));
    using var stop = new CancellationTokenSource();
    await Thrown<OperationCanceledException>(async () =>
    {
        await foreach (var _ in api.LoneAsync(cancellationToken: stop.Token))
        {
            await stop.CancelAsync();
        }
    });
    Say("cancelled", await api.FinishedAsync());
}

await using (var client = await Serve(2))
{
    var api = new Fit.Commands(client);
    Say("null", await api.PatchAsync(owner: null), await api.PatchAsync("me", due: null, title: null, place: new() { City = null }));
    var tree = new DrawTree("a") { Kids = new[] { new DrawTree("b") } };
    var drawn = await api.DrawAsync(new DrawShapeCircle(radius: 1.5), tree, extra: JsonNode.Parse("[1,null]"));
    Say("drawn", drawn.Tree.Kids![0].Name, drawn.OtherKeys);
    NotFoundException missing = await Thrown<TodoNotFoundException>(() => api.TodoAsync("not-found"));
    var locked = await Thrown<LockedException>(async () => await api.RowsAsync().ToListAsync());
    var late = await Thrown<DeclaredTimeoutException>(() => api.TodoAsync("timeout"));
    Say("errors", ((TodoNotFoundException)missing).ErrorData.Id, locked.ErrorData, locked.Message, late.Command);
}

await using (var client = await Serve(3))
{
    Own.Types.ICommands api = new Own.Types.Commands(client);
    int score = await api.GetscoreAsync(score: 60);
    Say("words", score, await api.WordsAsync(@int: "a", cancellationToken_2: "b", system: "c", 日本: "d"));
    var keys = new KeysKeys { ToString_2 = "a", KeysKeys_2 = "b", System = "c" };
    var back = await api.KeysAsync(keys);
    Say("keys", back.ToString_2, back.KeysKeys, back.System);
    var at = new DateTimeOffset(2024, 1, 31, 1, 0, 0, TimeSpan.FromHours(2));
    var forms = await api.FormsAsync(new(2024, 3, 4), new(new DateOnly?[] { new(2024, 5, 6), null }), at, Guid.AllBitsSet, -0.5);
    Say("forms", forms.Days, forms.At == at, forms.Id, forms.Ratio);
    var mix = await api.MixAsync(
        shapes: new MixShapesItem[] { new MixShapesItemCircle(1), new MixShapesItemSquare(MixShapesItemSquareKind.Box, 2) },
        id: 7,
        outcome: new MixOutcomeProblem("none"),
        unclear: new MixUnclearList(new[] { "a" }),
        nested: new MixNestedList(new MixNested[] { 1 }),
        link: new() { Next = new() },
        pair: ("a", null),
        counts: new Dictionary<string, long> { ["a"] = 1 },
        loose: new(1) { OtherKeys = { ["more"] = true } },
        day: new(2024, 1, 31),
        at: at);
    Say(
        "unions",
        mix.Shapes is [MixResultShapesItemCircle { Radius: 1 }, MixResultShapesItemSquare { Side: 2 }],
        mix.Id is MixResultIdInteger { Value: 7 },
        mix.Outcome is MixResultOutcomeProblem { Problem: "none" },
        mix.Nested is MixResultNestedList { Value: [MixResultNestedInteger { Value: 1 }] },
        mix.Link is { Next.Next: null },
        mix.Unclear);
    Say("parts", mix.Pair is ("a", null), mix.Counts, mix.Loose!.OtherKeys, mix.Day, mix.At == at);
    Say(
        "variants",
        await api.AreaAsync(new Own.Types.AreaArgsCircle(radius: 1)),
        await api.FindAsync(new Own.Types.FindArgsId(7, depth: 2)),
        await api.VagueAsync(new VagueArgsObject { A = 1 }));
    Say("overloads", await Overloads.CallAsync((Own.Types.Commands)api));
    var relayed = await api.RelayAsync(JsonNode.Parse(args[^1]));
    var web = JsonSerializerOptions.Web;
    var again = JsonSerializer.Deserialize<RelayResult>(JsonSerializer.Serialize(relayed, web), web);
    var byRole = new Dictionary<RelayResultRole, int> { [relayed.Role] = 1 };
    Say("relayed", relayed, JsonSerializer.SerializeToElement(again, web), JsonSerializer.SerializeToElement(relayed, Replies.Default.RelayResult));
    Say("pieces", relayed.Shapes, relayed.Id, relayed.Role, byRole, JsonSerializer.SerializeToElement(relayed with { DueAt = null }).GetProperty("due-at"));
    var misfits = new[] { """{"v":1}""", """{"v":1,"role":"boss"}""", """{"v":2}""", "7" }.Select(reply => Thrown<JsonException>(() => api.MisfitAsync(JsonNode.Parse(reply))));
    Say("misfits", (await Task.WhenAll(misfits)).Select(error => error.Message));
}

Task<CmdwireClient> Serve(int index) => CmdwireClient.SpawnAsync(new[] { args[0], args[1], "stdio", args[index + 2] });

static void Say(string topic, params object?[] values) => Console.WriteLine(JsonSerializer.Serialize(new object[] { topic, values }));

static async Task<T> Thrown<T>(Func<Task> call) where T : Exception
{
    try
    {
        await call();
    }
    catch (T error)
    {
        return error;
    }
    throw new InvalidOperationException($"No {typeof(T)} was thrown.");
}

[JsonSerializable(typeof(RelayResult))]
internal sealed partial class Replies : JsonSerializerContext;
