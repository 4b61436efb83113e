// dotnet Caller.dll CLIENT ADDRESS CASES   As callers/caller.js, from .NET.
using System.Diagnostics;
using System.Globalization;
using System.Text.Json;
using Bench;

var words = JsonSerializer.Deserialize<string[]>(args[1])!;
Entrant entrant = args[0] switch
{
    "cmdwire" => await WithCmdwire.StartAsync(words),
    "jering" => new WithJering(words),
    "streamjsonrpc" => new WithStreamJsonRpc(words),
    "by-hand" => new ByHand(words),
    _ => throw new ArgumentException($"There is no client \"{args[0]}\"."),
};
var work = new Work(entrant, JsonSerializer.Deserialize<JsonElement[][]>(args[2])!);
await work.CheckRefusalAsync();

while (Console.ReadLine() is { } line)
{
    var order = JsonSerializer.Deserialize<JsonElement>(line);
    var count = order.GetProperty("count").GetInt32();
    var clock = Stopwatch.StartNew();
    await (order.GetProperty("work").GetString() switch
    {
        "one" => work.CallsAsync(count, 1),
        "calls" => work.CallsAsync(count, 256),
        "rows" => work.RowsAsync(count),
        "bytes" => work.EchoesAsync(count),
        var other => throw new ArgumentException($"There is no work \"{other}\"."),
    });
    Console.WriteLine(clock.Elapsed.TotalMilliseconds.ToString(CultureInfo.InvariantCulture));
}
