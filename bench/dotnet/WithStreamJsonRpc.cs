using System.Text.Json;
using StreamJsonRpc;

namespace Bench;

/// <summary>With its System.Text.Json formatter, and its own protocol for an IAsyncEnumerable.</summary>
internal sealed class WithStreamJsonRpc : Entrant, IDisposable
{
    private readonly JsonRpc _rpc;

    public WithStreamJsonRpc(string[] words)
    {
        var (input, output) = Spawn(words);
        var formatter = new SystemTextJsonFormatter();
        formatter.JsonSerializerOptions.PropertyNamingPolicy = JsonNamingPolicy.CamelCase;
        _rpc = new JsonRpc(new HeaderDelimitedMessageHandler(input, output, formatter));
        _rpc.StartListening();
    }

    public override Task<JsonElement> AddUserAsync(User user) => _rpc.InvokeAsync<JsonElement>("adduser", user);

    public override async IAsyncEnumerable<Row> RowsAsync(int count)
    {
        await foreach (var row in await _rpc.InvokeAsync<IAsyncEnumerable<Row>>("rows", count))
        {
            yield return row;
        }
    }

    public override Task<byte[]> EchoAsync(byte[] bytes) => _rpc.InvokeAsync<byte[]>("echo", bytes);

    public void Dispose() => _rpc.Dispose();
}
