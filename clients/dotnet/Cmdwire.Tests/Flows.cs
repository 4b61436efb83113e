using System.Diagnostics;
using System.Security.Cryptography;
using System.Text.Json.Serialization;
using System.Threading.Channels;

namespace Cmdwire.Tests;

public sealed record Row(int Id);

public sealed record Change(string List, int N);

public sealed record Parcel(byte[][] Parts, string Label);

[JsonSerializable(typeof(Row)), JsonSerializable(typeof(Parcel))]
internal sealed partial class Types : JsonSerializerContext;

/// <summary>Items, bytes, events, questions, declared errors and traces, on each transport.</summary>
public abstract class Flows(Connected shared)
{
    private readonly CmdwireClient _client = shared.Client;

    [Fact]
    public async Task Items_come_one_by_one_or_as_a_list()
    {
        var rows = _client.StreamAsync<Row>("rows", new { count = 30_000 });
        Assert.Equal(Enumerable.Range(0, 30_000), await rows.Select(row => row.Id).ToListAsync());
        Assert.Equal(Status.Success, rows.Envelope!.Status);
        Assert.Empty(await _client.StreamAsync<Row>("rows", new { count = 0 }).ToListAsync());
        Assert.Equal([new(0), new(1)], await _client.ResultAsync<List<Row>>("rows", new { count = 2 }));
        Assert.Equal([1, 2], await _client.ResultAsync<List<int>>("narrate", null, new() { OnInterim = _ => { } }));
        await Assert.ThrowsAsync<InvalidOperationException>(() => _client.StreamAsync<string>("ping").ReadyAsync());
    }

    [Fact]
    public async Task A_command_runs_only_a_little_ahead_and_leaving_the_loop_ends_it()
    {
        await foreach (var _ in _client.StreamAsync<string>("endless", new { tag = "left" }))
        {
            var (before, made) = (-1, 0);
            while (made != before)
                (before, made) = (made, await _client.ResultAsync<int>("made", new { tag = "left" }));
            Assert.InRange(made, 1, shared.Transport == Transport.Http ? 50_000 : 1000);
            break;
        }
        Assert.True(await _client.ResultAsync<bool>("finished", new { tag = "left" }));
    }

    [Fact]
    public async Task A_token_cancels_a_loop_that_waits()
    {
        using var source = new CancellationTokenSource();
        await using var items = _client
            .StreamAsync<string>("lone", new { tag = "token" })
            .GetAsyncEnumerator(source.Token);
        Assert.True(await items.MoveNextAsync());
        var next = items.MoveNextAsync().AsTask();
        await source.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => next);
        Assert.True(await _client.ResultAsync<bool>("finished", new { tag = "token" }));
    }

    [Fact]
    public async Task A_failure_is_thrown_after_the_items_before_it()
    {
        using var file = new MemoryStream();
        var thrown = await Assert.ThrowsAsync<CallException>(() =>
            _client.StreamAsync<byte[]>("broken").CopyToAsync(file)
        );
        Assert.Equal(("the disk is gone", 9), (thrown.Message, thrown.Envelope.Code));
        Assert.Equal("part"u8.ToArray(), file.ToArray());
    }

    [Fact]
    public async Task Items_go_in_and_each_is_answered_before_the_next_exists()
    {
        Assert.Equal(
            100_000,
            await _client.ResultAsync<int>("sum", new { numbers = Enumerable.Repeat(1, 100_000).ToAsyncEnumerable() })
        );
        Assert.Equal(
            0,
            await _client.ResultAsync<int>(
                "sum",
                new Dictionary<string, object> { ["numbers"] = AsyncEnumerable.Empty<int>() }
            )
        );
        var numbers = Channel.CreateUnbounded<int>();
        numbers.Writer.TryWrite(1);
        var last = 0;
        await foreach (
            var doubled in _client.StreamAsync<int>("double", new { numbers = numbers.Reader.ReadAllAsync() })
        )
        {
            if ((last = doubled) < 64)
                numbers.Writer.TryWrite(doubled);
            else
                numbers.Writer.Complete();
        }
        Assert.Equal(64, last);
    }

    [Fact]
    public async Task A_source_is_closed_when_its_call_ends_early_and_fails_the_call_if_it_throws()
    {
        var closed = new TaskCompletionSource();
        IEnumerable<int> Endless()
        {
            try
            {
                while (true)
                    yield return 7;
            }
            finally
            {
                closed.SetResult();
            }
        }

        Assert.Equal(7, await _client.ResultAsync<int>("first", new { items = Endless().ToAsyncEnumerable() }));
        await closed.Task;
        var numbers = AsyncEnumerable.Range(0, 3).Select(each => 1 / (2 - each));
        await Assert.ThrowsAsync<DivideByZeroException>(() => _client.CallAsync("sum", new { numbers }));
        Assert.Contains(
            "numbers[13]",
            (await _client.CallAsync("sum", new { numbers = AsyncEnumerable.Range(0, 20) })).Message.GetString()
        );
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_stream_that_is_rewound_after_its_call_has_ended_arrives_whole(bool leavesLoop)
    {
        var data = RandomNumberGenerator.GetBytes(300_000);
        using var file = new LateStream(data);
        using var source = new CancellationTokenSource();
        var copying = _client.StreamAsync<byte[]>("copy", new { file }, null, source.Token);
        var ready = copying.ReadyAsync();
        await file.Reading.Task;
        if (!leavesLoop)
            await source.CancelAsync();
        var ended = leavesLoop ? copying.DisposeAsync().AsTask() : Record.ExceptionAsync(() => ready);
        await file.Cancelled.Task;
        await _client.CallAsync("ping");
        Assert.False(ended.IsCompleted);
        file.MayGoOn.SetResult();
        await ended;
        file.Position = 0;
        var hash = await _client.ResultAsync<string>("hash", new { file, algorithm = "sha256" });
        Assert.Equal(Convert.ToHexStringLower(SHA256.HashData(data)), hash);
    }

    [Fact]
    public async Task Bytes_go_there_and_back()
    {
        var data = RandomNumberGenerator.GetBytes(3_000_001);
        Assert.Equal(Enumerable.Reverse(data).ToArray(), await _client.ResultAsync<byte[]>("reverse", new { data }));
        Assert.Empty(await _client.ResultAsync<byte[]>("reverse", new { data = Array.Empty<byte>() }));
        var sent = new Parcel(
            [
                [10],
                [],
                [255, 0],
            ],
            "é\n"
        );
        Assert.Equivalent(sent, await _client.ResultAsync<Parcel>("parcel", sent), strict: true);
        var hash = await _client.ResultAsync<string>(
            "hash",
            new { file = new MemoryStream(data), algorithm = "sha256" }
        );
        Assert.Equal(Convert.ToHexStringLower(SHA256.HashData(data)), hash);
    }

    [Fact]
    public async Task A_stream_larger_than_every_buffer_comes_back_while_it_goes()
    {
        var data = RandomNumberGenerator.GetBytes(40_000_000);
        using var copy = new MemoryStream(data.Length);
        await _client
            .StreamAsync("copy", Arguments.None.WithStream("file", new MemoryStream(data)), ValueReader.Bytes)
            .CopyToAsync(copy);
        Assert.True(data.AsSpan().SequenceEqual(copy.GetBuffer()));
    }

    [Fact]
    public async Task Type_infos_and_delegates_stand_in_for_reflection()
    {
        var types = new Types(WireJson.CreateOptions());
        var sent = new Parcel(
            [
                [1, 2],
            ],
            "x"
        );
        Assert.Equivalent(
            sent,
            await _client.ResultAsync("parcel", Arguments.From(sent, types.Parcel), types.Parcel),
            strict: true
        );
        Assert.Equal(
            [new(0)],
            await _client
                .StreamAsync("rows", Arguments.Write(writer => writer.WriteNumber("count", 1)), types.Row)
                .ToListAsync()
        );
        var numbers = Arguments.None.WithStream(
            "numbers",
            AsyncEnumerable.Range(1, 3),
            (writer, each) => writer.WriteNumberValue(each)
        );
        Assert.Equal(6, await _client.ResultAsync("sum", numbers, ValueReader.From(WireJson.ReadInt64)));
    }

    [Fact]
    public async Task A_subscription_misses_nothing_once_ready_and_goes_on_from_its_cursor()
    {
        var first = _client.StreamAsync<Change>("watch", new { list = "a" });
        await first.ReadyAsync();
        await _client.CallAsync("add", new { list = "a" });
        Assert.Equal(new("a", 0), await first.FirstAsync());
        await _client.CallAsync("add", new { list = "a", from = 1 });
        Assert.Equal(
            new("a", 1),
            await _client.StreamAsync<Change>("watch", new { list = "a" }, new() { After = first.Cursor }).FirstAsync()
        );
        Assert.Equal(
            "malformed-request",
            (await _client.CallAsync("watch", new { list = "a" }, new() { OnInterim = _ => { } })).Reason
        );
    }

    [Fact]
    public async Task Questions_are_answered_ahead_or_by_delegates()
    {
        Assert.Equal(
            "kept",
            await _client.ResultAsync<string>(
                "save",
                null,
                new() { Answers = Arguments.From(new { overwrite = false }) }
            )
        );
        var open = (await _client.CallAsync("save")).Question!;
        Assert.Equal(("overwrite", "a.txt exists."), (open.Name, open.Message.GetString()));
        var questions = new Questions()
            .On("copies", question => question.Message.GetProperty("pages").GetInt32())
            .On("overwrite", async question => await _client.ResultAsync<bool>("no such command"));
        var printed = await _client.CallAsync("print", null, new() { Questions = questions });
        Assert.Equal(
            shared.Transport == Transport.Http ? """[2,"a4"]""" : """[3,"a4"]""",
            printed.Message.GetRawText()
        );
        var thrown = await Assert.ThrowsAsync<CallException>(() =>
            _client.ResultAsync<string>("save", null, new() { Questions = questions })
        );
        Assert.Equal(shared.Transport == Transport.Http ? "unanswered" : "unknown-command", thrown.Envelope.Reason);
    }

    [Fact]
    public async Task A_declared_error_is_thrown_as_its_own_type()
    {
        var options = new CallOptions
        {
            Errors = new Dictionary<string, Func<Envelope, CallException>>
            {
                ["not-found"] = envelope => new NotFound(envelope),
            },
        };
        var missing = await Assert.ThrowsAsync<NotFound>(() =>
            _client.ResultAsync<int>("fail", new { name = "not-found" }, options)
        );
        Assert.Equal((44, new Row(7)), (missing.Envelope.Code, missing.Envelope.DataAs<Row>()));
        var plain = await Assert.ThrowsAsync<CallException>(() =>
            _client.ResultAsync<int>("fail", new { name = "plain" }, options)
        );
        Assert.Equal(("plain", JsonValueKind.Undefined), (plain.Envelope.Error, plain.Envelope.Data.ValueKind));
    }

    [Fact]
    public async Task A_call_is_an_activity_whose_context_reaches_the_server()
    {
        using var parent = new Activity("test").Start();
        var stopped = new List<Activity>();
        using var listener = new ActivityListener
        {
            ShouldListenTo = source => source.Name == CmdwireClient.ActivitySourceName,
            Sample = (ref options) =>
                options.Parent.TraceId == parent.TraceId
                    ? ActivitySamplingResult.AllDataAndRecorded
                    : ActivitySamplingResult.None,
            ActivityStopped = activity => (activity.Parent == parent ? stopped : []).Add(activity),
        };
        ActivitySource.AddActivityListener(listener);
        var traceparent = await _client.ResultAsync<string>("traceparent");
        await _client.CallAsync("fail", new { name = "plain" });
        Assert.Equal((traceparent, "traceparent"), (stopped[0].Id, stopped[0].DisplayName));
        Assert.Equal((ActivityStatusCode.Error, "plain"), (stopped[1].Status, stopped[1].GetTagItem("error.type")));
        Assert.Same(parent, Activity.Current);
    }

    /// <summary>Its first read goes on in spite of its token, as that of a disk may.</summary>
    private sealed class LateStream(byte[] data) : MemoryStream(data)
    {
        public TaskCompletionSource Reading { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public TaskCompletionSource Cancelled { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public TaskCompletionSource MayGoOn { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public override async Task<int> ReadAsync(
            byte[] buffer,
            int offset,
            int count,
            CancellationToken cancellationToken
        )
        {
            using var _ = cancellationToken.Register(() => Cancelled.TrySetResult());
            Reading.TrySetResult();
            await MayGoOn.Task;
            return Read(buffer, offset, count);
        }

        public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken)
        {
            await MayGoOn.Task;
            return Read(buffer.Span);
        }
    }

    private sealed class NotFound(Envelope envelope) : CallException("fail", envelope);
}

public sealed class FlowAppOverStdio() : Connected(Transport.Stdio, Server.FlowApp);

public sealed class FlowAppOverHttp() : Connected(Transport.Http, Server.FlowApp);

public sealed class FlowAppOverWebSocket() : Connected(Transport.WebSocket, Server.FlowApp);

public sealed class FlowAppOverSocket() : Connected(Transport.Socket, Server.FlowApp);

public sealed class FlowsOverStdio(FlowAppOverStdio shared) : Flows(shared), IClassFixture<FlowAppOverStdio>;

public sealed class FlowsOverHttp(FlowAppOverHttp shared) : Flows(shared), IClassFixture<FlowAppOverHttp>;

public sealed class FlowsOverWebSocket(FlowAppOverWebSocket shared)
    : Flows(shared),
        IClassFixture<FlowAppOverWebSocket>;

public sealed class FlowsOverSocket(FlowAppOverSocket shared) : Flows(shared), IClassFixture<FlowAppOverSocket>;
