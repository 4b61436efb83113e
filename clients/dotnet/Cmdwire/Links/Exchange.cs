namespace Cmdwire;

/// <summary>What a server says in reply to <c>$fast</c>.</summary>
internal sealed record Terms(long MaxMessageBytes, long MaxRawBytes);

/// <summary>The calls under way on one pipe, socket or WebSocket, matched to their replies by id.</summary>
internal sealed class Exchange
{
    private const long FastId = 0;
    private const int FirstFeeds = 16;

    private readonly object _gate = new();
    private readonly Dictionary<long, Exchanged> _calls = [];

    /// <summary>
    /// Calls that wait for the wire or for the terms, and those made after them, which must not overtake them.
    /// </summary>
    private List<Exchanged> _held = [];
    private Outbox? _outbox;
    private long _lastId = FastId;
    private bool _isAgreed;
    private volatile Terms? _terms;
    private volatile ConnectionException? _failure;

    /// <summary>Null while the plain form is spoken.</summary>
    public Terms? Terms => _terms;

    public ConnectionException? Failure => _failure;

    /// <summary>The wire can be written to.</summary>
    public void Open(Outbox outbox)
    {
        lock (_gate)
        {
            _outbox = outbox;
            Write(MessageWriter.Begin("id"u8, FastId).With("command"u8, "$fast"));
            SendHeld();
        }
    }

    public IAttempt Send(Request request, IListener listener)
    {
        var call = new Exchanged(this, Interlocked.Increment(ref _lastId), request, listener);
        lock (_gate)
        {
            if (_failure is null)
            {
                _calls.Add(call.Id, call);
                SendOrHold(call);
                return call;
            }
        }
        listener.OnFailure(new(_failure.Message, _failure.InnerException) { IsRefusal = _failure.IsRefusal });
        return call;
    }

    /// <summary>Takes a line, and tells whether it was the reply to a call.</summary>
    public bool Receive(Fragment line)
    {
        if (Envelope.In(line) is not { Id: { } id } envelope)
            return false;
        Exchanged? call;
        lock (_gate)
        {
            if (id == FastId && !_isAgreed)
                Agree(envelope);
            if (_calls.TryGetValue(id, out call) && !envelope.IsInterim)
                _calls.Remove(id);
        }
        if (envelope.IsInterim)
            call?.Listener.OnInterim(envelope);
        else
            call?.Listener.OnEnd(envelope);
        return true;
    }

    /// <summary>Fails one call, and cancels it in case it still runs.</summary>
    public void FailCall(long id, ConnectionException error)
    {
        Exchanged? call;
        lock (_gate)
            _calls.TryGetValue(id, out call);
        call?.Cancel();
        call?.Listener.OnFailure(error);
    }

    /// <summary>Fails every call that is under way, and each later one.</summary>
    public void Fail(ConnectionException error)
    {
        Exchanged[] calls;
        lock (_gate)
        {
            _failure ??= error;
            calls = [.. _calls.Values];
            _calls.Clear();
            _held.Clear();
        }
        foreach (var call in calls)
            Send(call.Request, call.Listener);
    }

    private void Agree(Envelope reply)
    {
        long Limit(string key) =>
            reply.Message.TryGetProperty(key, out var value) && value.ValueKind == JsonValueKind.Number
                ? (long)Math.Min(value.GetDouble(), int.MaxValue)
                : 0;

        if (
            reply is { Status: Status.Success, Message.ValueKind: JsonValueKind.Object }
            && Limit("fast") >= 1
            && Limit("maxMessageBytes") > 0
        )
        {
            _terms = new(Limit("maxMessageBytes"), Limit("maxRawBytes"));
        }
        _isAgreed = true;
        SendHeld();
    }

    private void SendHeld()
    {
        var held = _held;
        _held = [];
        foreach (var call in held.Where(call => _calls.ContainsKey(call.Id)))
            SendOrHold(call);
    }

    private void SendOrHold(Exchanged call)
    {
        if (_outbox is null || _held.Count > 0 || (!_isAgreed && DependsOnServer(call.Request)))
            _held.Add(call);
        else
            SendRequest(call);
    }

    /// <summary>Whether a request is written differently for a server without the fast form.</summary>
    private static bool DependsOnServer(Request request) =>
        request is not { Args.HasRuns: false, Answers: null, Interactive: false, Feeder: null, Traceparent: null };

    private void SendRequest(Exchanged call)
    {
        var (request, terms) = (call.Request, _terms);
        // The id goes first, where the server finds it even in a request that is too large to read.
        var message = MessageWriter
            .Begin("id"u8, call.Id)
            .With("command"u8, request.Command)
            .With("stream"u8, request.Stream)
            .With("timeoutMs"u8, request.TimeoutMs)
            .With("idempotencyKey"u8, request.IdempotencyKey)
            .With("credit"u8, request.Credit)
            .With("after"u8, request.After)
            .With("open"u8, request.Feeder?.Name);
        // A server without the fast form neither asks nor traces, and would refuse the keys for that.
        if (terms is null)
            message.With("args"u8, new Fragment(request.Args.Plain()));
        else
        {
            message.With("interactive"u8, request.Interactive).With("traceparent"u8, request.Traceparent);
            message.With("args"u8, request.Args).With("answers"u8, request.Answers);
        }
        Write(message);
        call.IsSent = true;
        if (terms is not null)
            request.Feeder?.Start(
                new(call.Id, FirstFeeds, Math.Min(terms.MaxMessageBytes / 2, terms.MaxRawBytes), call.Feed)
            );
    }

    private void Write(MessageWriter message) => _outbox!.Send(message, isAlone: _calls.Count <= 1);

    /// <summary>One call of an exchange.</summary>
    private sealed class Exchanged(Exchange exchange, long id, Request request, IListener listener) : IAttempt
    {
        public long Id => id;

        public Request Request { get; private set; } = request;

        public IListener Listener => listener;

        public bool IsSent { get; set; }

        public void Cancel()
        {
            lock (exchange._gate)
            {
                Tell(MessageWriter.Begin("cancel"u8, id));
                exchange._calls.Remove(id);
            }
        }

        public void Grant(int credit)
        {
            lock (exchange._gate)
            {
                if (IsSent)
                    Tell(MessageWriter.Begin("more"u8, id).With("credit"u8, credit));
                else
                    Request = Request with { Credit = Request.Credit + credit };
            }
        }

        public void Answer(long question, Fragment? value) =>
            Tell(MessageWriter.Begin("answer"u8, id).With("question"u8, question).With("value"u8, value));

        public void Feed(MessageWriter feed, bool isLast) => Tell(feed);

        /// <summary>Sends a message about this call, if the server has it.</summary>
        private void Tell(MessageWriter message)
        {
            lock (exchange._gate)
            {
                if (IsSent && exchange._calls.ContainsKey(id))
                    exchange.Write(message);
            }
        }
    }
}
