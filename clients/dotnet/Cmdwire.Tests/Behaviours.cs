using System.Collections.Concurrent;

namespace Cmdwire.Tests;

/// <summary>test/clients/behaviours.json and more, on each transport.</summary>
public abstract class Behaviours(Connected shared)
{
    private static readonly JsonElement[] Cases =
    [
        .. Server.Json("test/clients/behaviours.json").GetProperty("cases").EnumerateArray(),
    ];
    private static readonly HashSet<string> KnownKeys =
    [
        .. "command args via timeoutMs expect returns raises interims cancelOnInterim length".Split(' '),
    ];
    private readonly CmdwireClient _client = shared.Client;

    public static TheoryData<string> Titles => [.. Cases.Select(each => each.GetProperty("title").GetString()!)];

    [Theory, MemberData(nameof(Titles))]
    public Task As_every_client(string title) => CheckCaseAsync(_client, title);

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

    internal static async Task CheckCaseAsync(CmdwireClient client, string title)
    {
        var found = Cases.Single(each => each.GetProperty("title").ValueEquals(title));
        var checks = found.GetProperty("calls").EnumerateArray().Select(call => CheckCallAsync(client, call));
        foreach (var check in found.TryGetProperty("together", out _) ? checks.ToList() : checks)
            await check;
    }

    private static async Task CheckCallAsync(CmdwireClient client, JsonElement call)
    {
        JsonElement? Key(string name) => call.TryGetProperty(name, out var value) ? value : null;

        Assert.Subset(KnownKeys, call.EnumerateObject().Select(each => each.Name).ToHashSet());
        var (command, args) = (Key("command")!.Value.GetString()!, Key("args"));
        var interims = new List<Envelope>();
        using var source = new CancellationTokenSource();
        var options = new CallOptions
        {
            Timeout = Key("timeoutMs") is { } ms ? TimeSpan.FromMilliseconds(ms.GetInt32()) : null,
            OnInterim =
                Key("cancelOnInterim") is not null ? _ => source.Cancel()
                : Key("interims") is not null ? interims.Add
                : null,
        };
        if (Key("cancelOnInterim") is not null)
            await Assert.ThrowsAnyAsync<OperationCanceledException>(() =>
                client.CallAsync(command, args, options, source.Token)
            );
        else if (Key("raises") is { } raises)
            HasFields(
                raises,
                (
                    await Assert.ThrowsAsync<CallException>(() =>
                        client.ResultAsync<JsonElement>(command, args, options)
                    )
                ).Envelope
            );
        else if (Key("returns") is { } returns)
            Assert.Equal(
                returns,
                await client.ResultAsync<JsonElement>(command, args, options),
                JsonElement.DeepEquals
            );
        else if (Key("length") is { } length)
            Assert.Equal(length.GetInt32(), (await client.ResultAsync<string>(command, args, options)).Length);
        else
            HasFields(Key("expect")!.Value, await client.CallAsync(command, args, options));
        Assert.Equal(Key("interims")?.GetArrayLength() ?? 0, interims.Count);
        for (var index = 0; index < interims.Count; index++)
            HasFields(Key("interims")!.Value[index], interims[index]);
    }

    private static void HasFields(JsonElement fields, Envelope envelope)
    {
        var progress = new { envelope.Progress?.Done, envelope.Progress?.Total };
        var status = envelope.Status.ToString().ToLowerInvariant();
        var seen = JsonSerializer.SerializeToElement(
            new
            {
                status,
                envelope.Code,
                envelope.Message,
                envelope.Reason,
                progress,
            },
            JsonSerializerOptions.Web
        );
        Assert.All(
            fields.EnumerateObject(),
            field => Assert.Equal(field.Value, seen.GetProperty(field.Name), JsonElement.DeepEquals)
        );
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
