using System.Text;
using System.Threading.Channels;

namespace Cmdwire.Tests;

/// <summary>The rules of the window, with the test in the server's place.</summary>
public sealed class WindowRules
{
    private const string Kind = """{"calls":4,"bytes":4000}""";
    private const string Limits = $$"""{"unary":{{Kind}},"streaming":{{Kind}},"feedBytes":250000}""";

    private readonly Exchange _exchange = new();
    private readonly Channel<JsonElement> _sent = Channel.CreateUnbounded<JsonElement>();
    private readonly Outbox _outbox;
    private Task _reading = Task.CompletedTask;

    public WindowRules()
    {
        var reader = new MessageReader(line => _sent.Writer.TryWrite(line.ToElement()));
        _outbox = new(
            bytes =>
            {
                var reading = _reading;
                reader.Push(bytes);
                return reading;
            },
            _ => { }
        );
        _exchange.Open(_outbox);
    }

    [Fact]
    public async Task One_request_goes_ahead_of_the_window_and_counts_in_it()
    {
        for (var count = 0; count < 5; count++)
            Start(3000);
        var first = await NewlySentAsync();
        Assert.Equal("""{"id":0,"command":"$fast","args":{"window":true}}""", first[0].GetRawText());
        Assert.Equal(2, first.Count);
        Agree();
        Assert.Equal([2, 3], await NewlySentAsync("id"));
    }

    [Fact]
    public async Task A_server_without_a_window_gets_everything()
    {
        for (var count = 0; count < 50; count++)
            Start(3000);
        Reply(0, """{"fast":1,"maxMessageBytes":9999}""");
        Assert.Equal(Enumerable.Range(0, 51), await NewlySentAsync("id"));
    }

    [Fact]
    public async Task Only_requests_of_one_kind_and_weight_keep_their_order()
    {
        Agree();
        foreach (var size in new[] { 3000, 3000, 3000, 3000, 0, 0, 3000 })
            Start(size);
        Start(3000, credit: 1);
        Assert.Equal([0, 1, 2, 3, 5, 8], await NewlySentAsync("id"));
        foreach (var (ended, follows) in new[] { (5, 6), (1, 4), (2, 7) })
        {
            Reply(ended);
            Assert.Equal([follows], await NewlySentAsync("id"));
        }
    }

    [Fact]
    public async Task A_cancelled_call_keeps_its_place_until_its_end_and_one_that_waits_is_never_sent()
    {
        var calls = await FillAsync();
        Start().Attempt.Cancel();
        Start();
        calls[0].Attempt.Cancel();
        Assert.Equal([1], await NewlySentAsync("cancel"));
        Reply(1);
        Assert.Equal([6], await NewlySentAsync("id"));
    }

    [Fact]
    public async Task Calls_that_time_out_while_the_server_reads_nothing_are_never_sent()
    {
        Reply(0, """{"fast":1,"maxMessageBytes":9999999}""");
        await NewlySentAsync();
        var reading = new TaskCompletionSource();
        _reading = reading.Task;
        Heard[] calls = [.. Enumerable.Range(0, 20).Select(_ => Start(1 << 20, timeoutMs: 30))];
        // One may be in the write that is stuck, and one in the next.
        foreach (var call in calls[2..])
            Assert.Equal("timeout", (await call.Task).Reason);
        Start();
        reading.SetResult();
        var sent = _sent.Reader.ReadAllAsync().Select(each => each.GetProperty("id").GetInt32());
        Assert.Subset(new HashSet<int> { 1, 2 }, await sent.TakeWhile(id => id != 21).ToHashSetAsync());
    }

    [Fact]
    public async Task A_reply_that_is_lost_gives_back_its_place()
    {
        await FillAsync();
        Start();
        _exchange.FailCall(1, new("Lost."));
        Assert.Equal(5, (await NewlySentAsync())[^1].GetProperty("id").GetInt32());
    }

    [Fact]
    public async Task A_request_that_waited_has_its_later_credit_and_the_rest_of_its_time()
    {
        await FillAsync(credit: 1);
        Start(credit: 1, timeoutMs: 60_000).Attempt.Grant(3);
        Assert.Equal("timeout", (await Start(credit: 1, timeoutMs: 30).Task).Reason);
        Reply(1);
        Reply(2);
        var request = Assert.Single(await NewlySentAsync());
        Assert.Equal(4, request.GetProperty("credit").GetInt32());
        Assert.InRange(request.GetProperty("timeoutMs").GetInt32(), 1, 59_990);
    }

    [Fact]
    public async Task A_lost_connection_fails_the_calls_that_wait()
    {
        await FillAsync();
        var waiting = Start();
        _exchange.Fail(new("Lost."));
        Reply(1);
        await Assert.ThrowsAsync<ConnectionException>(() => waiting.Task);
        Assert.Empty(await NewlySentAsync());
    }

    [Fact]
    public void Feeds_share_one_budget_and_one_that_is_awaited_is_free()
    {
        var window = new Window();
        window.Limit(JsonElement.Parse(Limits));
        int Fill(long id) => Enumerable.Range(0, 9).Count(_ => window.AdmitFeed(id, 100_000));

        Assert.True(window.Enter(1, true, 0) && window.Enter(2, true, 0));
        Assert.Equal((3, 1), (Fill(1), Fill(2)));
        window.CoverFeeds(1, 1);
        Assert.Equal(0, Fill(1));
        window.CoverFeeds(1, 1);
        Assert.Equal(1, Fill(1));
        window.Leave(1);
        Assert.Equal(2, Fill(2));
    }

    [Fact]
    public void A_header_alone_allocates_nothing_for_its_bytes()
    {
        using var reader = new MessageReader(_ => Assert.Fail("The message is not whole."));
        var before = GC.GetAllocatedBytesForCurrentThread();
        reader.Push("@[[2000000000,\"a\"],[2000000000,\"b\"]]\n{\"a\":null,\"b\":null}\nxy"u8);
        Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, 1_000_000);
    }

    private void Reply(int id, string message = "null") =>
        Assert.True(
            _exchange.Receive(
                Json($$"""{"id":{{id}},"status":"success","code":0,"message":{{message}},"timestamp":""}""")
            )
        );

    private void Agree() => Reply(0, $$"""{"fast":1,"maxMessageBytes":9999,"window":{{Limits}}}""");

    private static Fragment Json(string text) => new(Encoding.UTF8.GetBytes(text));

    private Heard Start(int size = 0, int? credit = null, long? timeoutMs = null)
    {
        var request = new Request("a", Json($$"""{"text":"{{new string('x', size)}}"}"""))
        {
            Stream = credit is not null,
            Credit = credit,
            TimeoutMs = timeoutMs,
        };
        var heard = new Heard();
        heard.Attempt = _exchange.Send(request, heard);
        return heard;
    }

    private async Task<Heard[]> FillAsync(int? credit = null)
    {
        Agree();
        Heard[] calls = [.. Enumerable.Range(0, 4).Select(_ => Start(credit: credit))];
        await NewlySentAsync();
        return calls;
    }

    /// <summary>The outbox writes on another thread, so a mark shows when all before it has been written.</summary>
    private async Task<List<JsonElement>> NewlySentAsync()
    {
        _outbox.Send(MessageWriter.Begin("mark"u8, 0), isAlone: true);
        return await _sent.Reader.ReadAllAsync().TakeWhile(each => !each.TryGetProperty("mark", out _)).ToListAsync();
    }

    private async Task<IEnumerable<int>> NewlySentAsync(string key) =>
        (await NewlySentAsync()).Select(each => each.GetProperty(key).GetInt32());

    private sealed class Heard()
        : TaskCompletionSource<Envelope>(TaskCreationOptions.RunContinuationsAsynchronously),
            IListener
    {
        public IAttempt Attempt { get; set; } = null!;

        public void OnInterim(Envelope envelope) { }

        public void OnEnd(Envelope envelope) => SetResult(envelope);

        public void OnFailure(ConnectionException error) => SetException(error);
    }
}
