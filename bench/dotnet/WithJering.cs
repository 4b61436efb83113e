using System.Text.Json;
using Jering.Javascript.NodeJS;

namespace Bench;

/// <summary>Its arguments are JSON, but a result may be a raw stream, which rows and bytes use.</summary>
internal sealed class WithJering : Entrant
{
    private readonly string _module;

    public WithJering(string[] words)
    {
        StaticNodeJSService.Configure<NodeJSProcessOptions>(options => options.ExecutablePath = words[0]);
        _module = words[1];
    }

    public override Task<JsonElement> AddUserAsync(User user) =>
        StaticNodeJSService.InvokeFromFileAsync<JsonElement>(_module, "adduser", [user]);

    public override async IAsyncEnumerable<Row> RowsAsync(int count)
    {
        using var lines = new StreamReader((await StaticNodeJSService.InvokeFromFileAsync<Stream>(_module, "rows", [count]))!);
        while (await lines.ReadLineAsync() is { Length: > 0 } line)
        {
            foreach (var row in JsonSerializer.Deserialize<Row[]>(line, Json)!)
            {
                yield return row;
            }
        }
    }

    public override async Task<byte[]> EchoAsync(byte[] bytes)
    {
        await using var stream = (await StaticNodeJSService.InvokeFromFileAsync<Stream>(_module, "echo", [bytes]))!;
        var back = new byte[bytes.Length];
        await stream.ReadExactlyAsync(back);
        // A response that is read to its end leaves the connection open for the next call.
        await stream.CopyToAsync(Stream.Null);
        return back;
    }
}
