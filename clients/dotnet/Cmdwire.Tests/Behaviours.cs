using System.Collections.Concurrent;

namespace Cmdwire.Tests;

/// <summary>
/// What is special to .NET, on each transport. The cases of every client run through Cmdwire.Adapter.
/// </summary>
public abstract class Behaviours(Connected shared)
{
    private readonly CmdwireClient _client = shared.Client;

    [Fact]
    public async Task The_catalog_and_a_refusal_have_their_parts()
    {
        Assert.Equal("fixture", (await _client.DescribeAsync()).GetProperty("name").GetString());
        var refusal = await _client.CallAsync("echo");
        Assert.Equal(("text", "missing"), (refusal.Issues[0].Argument, refusal.Issues[0].Problem));
        Assert.InRange(refusal.Timestamp, DateTimeOffset.UtcNow.AddMinutes(-5), DateTimeOffset.UtcNow.AddMinutes(5));
    }

    [Fact]
    public Task Threads_share_a_client() =>
        Task.WhenAll(
            Enumerable
                .Range(0, 300)
                .Select(number =>
                    Task.Run(async () =>
                    {
                        var text = $"{number}".PadRight(number % 30 == 0 ? 200_000 : 1, 'é');
                        Assert.Equal(text, await _client.ResultAsync<string>("echo", new { text }));
                    })
                )
        );

    [Fact]
    public async Task Progress_comes_before_the_result_even_if_it_is_slow_and_blocks_on_a_call()
    {
        var seen = new Reports(progress => Echo(progress.Message!));
        Assert.Equal("finished", await _client.ResultAsync<string>("steps", null, new() { Progress = seen }));
        Assert.Equal([new(1, 3, "first")], seen);
    }

    [Fact]
    public async Task An_async_progress_callback_has_the_async_locals_of_its_caller_and_is_cancelled_by_disposal()
    {
        var client = await shared.ConnectAsync();
        var local = new AsyncLocal<string> { Value = "mine" };
        var begun = new TaskCompletionSource<(string, Task)>(TaskCreationOptions.RunContinuationsAsynchronously);
        Task OnProgress(CallProgress progress, CancellationToken token)
        {
            var forever = Task.Delay(Timeout.Infinite, token);
            begun.SetResult(($"{progress.Message} {local.Value}", forever));
            return forever;
        }

        var call = client.CallAsync("steps", null, new() { OnProgressAsync = OnProgress });
        var (seen, callback) = await begun.Task;
        Assert.Equal("first mine", seen);
        await client.DisposeAsync();
        await Assert.ThrowsAsync<ConnectionException>(() => call);
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => callback);
    }

    [Fact]
    public async Task A_callback_that_throws_fails_its_call_alone()
    {
        await Assert.ThrowsAsync<DivideByZeroException>(() =>
            _client.CallAsync("steps", null, new() { OnInterim = _ => throw new DivideByZeroException() })
        );
        Assert.Equal("on", Echo("on"));
    }

    [Fact]
    public async Task A_cancelled_token_ends_the_call_on_the_server_and_sends_no_other()
    {
        using var source = new CancellationTokenSource();
        var waiting = _client.CallAsync("wait", new { @for = "token" }, null, source.Token);
        await _client.CallAsync("wait", new { @for = "token started" });
        await source.CancelAsync();
        Assert.Equal(
            source.Token,
            (await Assert.ThrowsAnyAsync<OperationCanceledException>(() => waiting)).CancellationToken
        );
        Assert.True(waiting.IsCanceled);
        await _client.CallAsync("wait", new { @for = "token aborted" });
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() =>
            _client.CallAsync("count", new { name = "unsent" }, null, source.Token)
        );
        Assert.Equal(1, await _client.ResultAsync<int>("count", new { name = "unsent" }));
    }

    [Fact]
    public Task Blocking_under_a_synchronization_context_does_not_deadlock() =>
        Task.Factory.StartNew(
            () =>
            {
                var connecting = shared.ConnectAsync();
                SynchronizationContext.SetSynchronizationContext(new NeverRuns());
                using var client = Wait(connecting);
                Assert.Equal(
                    "finished",
                    Wait(client.ResultAsync<string>("steps", null, new() { OnInterim = _ => { } }))
                );
            },
            CancellationToken.None,
            TaskCreationOptions.LongRunning,
            TaskScheduler.Default
        );

    [Fact]
    public async Task Disposing_fails_the_calls_under_way_and_refuses_more()
    {
        var client = await shared.ConnectAsync();
        var waiting = client.CallAsync("wait", new { @for = "close" });
        await client.CallAsync("wait", new { @for = "close started" });
        await client.DisposeAsync();
        await Assert.ThrowsAsync<ConnectionException>(() => waiting);
        await Assert.ThrowsAsync<ObjectDisposedException>(() => client.CallAsync("quiet"));
    }

    private static T Wait<T>(Task<T> task) => task.WaitAsync(TimeSpan.FromSeconds(60)).GetAwaiter().GetResult();

    private string Echo(string text) => Wait(_client.ResultAsync<string>("echo", new { text }));

    private sealed class Reports(Action<CallProgress> first) : ConcurrentQueue<CallProgress>, IProgress<CallProgress>
    {
        public void Report(CallProgress value)
        {
            first(value);
            Enqueue(value);
        }
    }

    private sealed class NeverRuns : SynchronizationContext
    {
        public override void Post(SendOrPostCallback d, object? state) { }
    }
}

public sealed class AppOverStdio() : Connected(Transport.Stdio, Server.App);

public sealed class AppOverHttp() : Connected(Transport.Http, Server.App);

public sealed class AppOverWebSocket() : Connected(Transport.WebSocket, Server.App);

public sealed class AppOverSocket() : Connected(Transport.Socket, Server.App);

public sealed class BehavioursOverStdio(AppOverStdio shared) : Behaviours(shared), IClassFixture<AppOverStdio>;

public sealed class BehavioursOverHttp(AppOverHttp shared) : Behaviours(shared), IClassFixture<AppOverHttp>;

public sealed class BehavioursOverWebSocket(AppOverWebSocket shared)
    : Behaviours(shared),
        IClassFixture<AppOverWebSocket>;

public sealed class BehavioursOverSocket(AppOverSocket shared) : Behaviours(shared), IClassFixture<AppOverSocket>;
