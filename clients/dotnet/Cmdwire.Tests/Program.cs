using System.Diagnostics;

namespace Cmdwire.Tests;

/// <summary>What a test needs a process of its own for: to kill it, or to weigh it.</summary>
internal static class Program
{
    public static Process Start(string part) => Server.Start(["dotnet", typeof(Program).Assembly.Location, part]);

    private static async Task Main(string[] words)
    {
        await using var client = await CmdwireClient.SpawnAsync(
            Server.Stdio(words[0] == "wait" ? Server.App : Server.FlowApp)
        );
        if (words[0] == "wait")
        {
            var waiting = client.CallAsync("wait", new { @for = "ever" });
            Console.WriteLine(await client.ResultAsync<int>("pid"));
            await waiting;
        }
        long copied = 0;
        var gibibyte = Enumerable.Repeat(new byte[1 << 20], 1024).ToAsyncEnumerable();
        await foreach (var chunk in client.StreamAsync<byte[]>("copy", new { file = gibibyte }))
            copied += chunk.Length;
        Console.WriteLine($"{copied} {Process.GetCurrentProcess().PeakWorkingSet64}");
    }
}
