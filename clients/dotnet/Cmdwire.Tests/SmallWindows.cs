namespace Cmdwire.Tests;

/// <summary>Real servers that take four unary calls at once, and few bytes.</summary>
public abstract class SmallWindows(Connected shared)
{
    private readonly CmdwireClient _client = shared.Client;

    internal static string[] Limits { get; } =
        ["--max-calls-per-connection", "2", "--max-queued-calls", "2", "--max-pending-bytes", "200000"];

    [Fact]
    public async Task A_burst_waits_beside_an_unread_stream_and_an_open_question()
    {
        await using var unread = _client.StreamAsync<string>("endless");
        await unread.ReadyAsync();
        var asked = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        var answer = new TaskCompletionSource<Answer>();
        var questions = new Questions().On(
            "overwrite",
            _ =>
            {
                asked.SetResult();
                return answer.Task;
            }
        );
        var saving = _client.ResultAsync<string>("save", null, new() { Questions = questions });
        await asked.Task;
        var sizes = Enumerable.Range(0, 200).Select(number => number % 5 == 0 ? 90_000 : number).ToArray();
        var replies = await Task.WhenAll(
            sizes.Select(size => _client.ResultAsync<byte[]>("reverse", new { data = new byte[size] }))
        );
        Assert.Equal(sizes, replies.Select(reply => reply.Length));
        answer.SetResult(true);
        Assert.Equal("replaced", await saving);
    }

    [Fact]
    public async Task A_call_that_is_cancelled_or_times_out_while_it_waits_never_runs()
    {
        await using var added = _client.StreamAsync<Change>("watch", new { list = "a" });
        await added.ReadyAsync();
        var gate = _client.StreamAsync<string>("lone", new { tag = "full" });
        await gate.ReadyAsync();
        var filling = Task.WhenAll(
            Enumerable.Range(0, 4).Select(_ => _client.ResultAsync<bool>("finished", new { tag = "full" }))
        );
        using var source = new CancellationTokenSource();
        var cancelled = _client.CallAsync("add", new { list = "a", from = 1 }, null, source.Token);
        var late = await _client.CallAsync(
            "add",
            new { list = "a", from = 2 },
            new() { Timeout = TimeSpan.FromMilliseconds(20) }
        );
        Assert.Equal("timeout", late.Reason);
        Assert.Contains("waited to be sent", late.Message.GetString());
        await source.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => cancelled);
        await gate.DisposeAsync();
        await filling;
        await _client.CallAsync("add", new { list = "a", from = 3 });
        Assert.Equal(new("a", 3), await added.FirstAsync());
    }

    [Fact]
    public async Task A_call_goes_on_inside_the_loop_of_a_stream_with_a_large_argument()
    {
        var tag = new string('x', 500_000);
        await foreach (var _ in _client.StreamAsync<string>("endless", new { tag, size = 65_000 }).Take(6))
        {
            Assert.True(await _client.ResultAsync<int>("made", new { tag }) > 0);
            Assert.Single(await _client.StreamAsync<Row>("rows", new { count = 1 }).ToListAsync());
        }
    }

    [Fact]
    public async Task Large_items_go_in_and_are_read_late()
    {
        var sent = Enumerable.Range(0, 30).Select(number => $"{number}".PadRight(150_000)).ToArray();
        await using var one = _client.StreamAsync<string>("repeat", new { texts = sent.ToAsyncEnumerable() });
        await using var other = _client.StreamAsync<string>("repeat", new { texts = sent.ToAsyncEnumerable() });
        await Task.WhenAll(one.ReadyAsync(), other.ReadyAsync());
        for (var count = 0; count < 50; count++)
            await _client.ResultAsync<string>("ping");
        Assert.Equal(sent, await other.ToArrayAsync());
        Assert.Equal(sent, await one.ToArrayAsync());
    }
}

public sealed class SmallStdio() : Connected(Transport.Stdio, Server.FlowApp, SmallWindows.Limits);

public sealed class SmallWebSocket() : Connected(Transport.WebSocket, Server.FlowApp, SmallWindows.Limits);

public sealed class SmallSocket() : Connected(Transport.Socket, Server.FlowApp, SmallWindows.Limits);

public sealed class SmallWindowsOverStdio(SmallStdio shared) : SmallWindows(shared), IClassFixture<SmallStdio>;

public sealed class SmallWindowsOverWebSocket(SmallWebSocket shared)
    : SmallWindows(shared),
        IClassFixture<SmallWebSocket>;

public sealed class SmallWindowsOverSocket(SmallSocket shared) : SmallWindows(shared), IClassFixture<SmallSocket>;
