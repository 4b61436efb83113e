using System.Text.Json;
using Cmdwire;

namespace Bench;

internal sealed class WithCmdwire(CmdwireClient client) : Entrant
{
    public static async Task<WithCmdwire> StartAsync(string[] words) => new(await CmdwireClient.SpawnAsync(words));

    public override Task<JsonElement> AddUserAsync(User user) => client.ResultAsync<JsonElement>("adduser", user);

    public override IAsyncEnumerable<Row> RowsAsync(int count) => client.StreamAsync<Row>("rows", new { count });

    public override Task<byte[]> EchoAsync(byte[] bytes) => client.ResultAsync<byte[]>("echo", new { bytes });
}
