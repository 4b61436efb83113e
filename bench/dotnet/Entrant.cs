using System.Diagnostics;
using System.Text.Json;

namespace Bench;

internal sealed record User(string Name, int Age, string Role);

internal sealed record Row(int Id, string Name, double Score);

/// <summary>A client of a spawned Node.</summary>
internal abstract class Entrant
{
    protected static readonly JsonSerializerOptions Json = new() { PropertyNamingPolicy = JsonNamingPolicy.CamelCase };

    public abstract Task<JsonElement> AddUserAsync(User user);

    public abstract IAsyncEnumerable<Row> RowsAsync(int count);

    public abstract Task<byte[]> EchoAsync(byte[] bytes);

    /// <summary>Makes the numbered calls, so many at a time, and has each result checked.</summary>
    public virtual Task CallAllAsync(int count, int inFlight, Func<int, User> userFor, Action<int, JsonElement> check)
    {
        var last = -1;
        async Task LaneAsync()
        {
            for (int index; (index = Interlocked.Increment(ref last)) < count;)
            {
                check(index, await AddUserAsync(userFor(index)));
            }
        }
        return Task.WhenAll(Enumerable.Range(0, inFlight).Select(_ => LaneAsync()));
    }

    protected static (Stream Input, Stream Output) Spawn(string[] words)
    {
        var start = new ProcessStartInfo(words[0], words[1..]) { RedirectStandardInput = true, RedirectStandardOutput = true };
        var child = Process.Start(start)!;
        return (child.StandardInput.BaseStream, child.StandardOutput.BaseStream);
    }
}
