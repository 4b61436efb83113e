using System.Diagnostics.CodeAnalysis;

namespace Cmdwire;

/// <summary>What a server says in reply to <c>$fast</c>.</summary>
internal sealed record Terms(long MaxMessageBytes, long MaxRawBytes);

/// <summary>The calls under way on one pipe, socket or WebSocket, matched to their replies by id.</summary>
/// <param name="onAgreed">Hears the server's first reply, before any call does.</param>
internal sealed class Exchange(Action? onAgreed = null)
{
    private const long FastId = 0;

    /// <summary>The credit that a stream argument starts with where the server gives no window.</summary>
    private const int FirstFeeds = 16;

    /// <summary>A request's <c>credit</c> may gain a digit while it waits.</summary>
    private const int GrowthBytes = 1;

    private static readonly Fragment AskForWindow = new("""{"window":true}"""u8.ToArray());

    private readonly object _gate = new();
    private readonly Dictionary<long, Exchanged> _calls = [];
    private readonly Window _window = new();

    /// <summary>
    /// Calls that wait for the reply to <c>$fast</c>, which says how to write them and how many to send.
    /// </summary>
    private List<Exchanged> _held = [];

    /// <summary>One request may go ahead of that reply, once the wire is open.</summary>
    private bool _maySendEarly;
    private Outbox? _outbox;
    private long _lastId = FastId;
    private bool _isAgreed;
    private volatile Terms? _terms;
    private volatile ConnectionException? _failure;

    /// <summary>Null while text framing is spoken.</summary>
    public Terms? Terms => _terms;

    public ConnectionException? Failure => _failure;

    /// <summary>The wire can be written to.</summary>
    public void Open(Outbox outbox)
    {
        lock (_gate)
        {
            _outbox = outbox;
            Write(MessageWriter.Begin("id"u8, FastId).With("command"u8, "$fast").With("args"u8, AskForWindow));
            _maySendEarly = true;
            OfferHeld();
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
                Offer(call);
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
            _calls.TryGetValue(id, out call);
            if (!envelope.IsInterim)
            {
                call?.Forget();
                Leave(id);
            }
            else if (envelope.Credit is { } credit)
                _window.CoverFeeds(id, credit);
        }
        if (envelope.IsInterim)
            call?.Listener.OnInterim(envelope);
        else
            call?.Listener.OnEnd(envelope);
        return true;
    }

    /// <summary>
    /// Fails a call whose reply was lost, and cancels it in case it still runs. That reply may have been the final one,
    /// so the call's place is given back too.
    /// </summary>
    public void FailCall(long id, ConnectionException error)
    {
        if (id == FastId && !_isAgreed)
        {
            Fail(error);
            return;
        }
        Exchanged? call;
        lock (_gate)
        {
            _calls.TryGetValue(id, out call);
            call?.Cancel();
            Leave(id);
        }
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
            foreach (var call in calls)
                call.Forget();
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
            if (reply.Message.TryGetProperty("window", out var window))
                _window.Limit(window);
        }
        _isAgreed = true;
        if (_failure is null)
            onAgreed?.Invoke();
        OfferHeld();
    }

    private void OfferHeld()
    {
        var held = _held;
        _held = [];
        foreach (var call in held.Where(call => _calls.ContainsKey(call.Id)))
            Offer(call);
    }

    /// <summary>Sends a request, or leaves it waiting.</summary>
    private void Offer(Exchanged call)
    {
        var request = call.Request;
        if (!_isAgreed)
        {
            var isEarly = _maySendEarly && !DependsOnServer(request);
            _maySendEarly = false;
            if (!isEarly)
            {
                _held.Add(call);
                return;
            }
        }
        if (MessageOf(call) is not { } message)
            return;
        var isStreaming = request.Stream || (request.Interactive && _terms is not null);
        if (_window.Enter(call.Id, isStreaming, message.Size + GrowthBytes))
            SendRequest(call, message);
        else
        {
            message.Clear();
            call.Wait();
        }
    }

    private void Leave(long id)
    {
        _window.Leave(id);
        while (_window.NextReady() is { } next)
        {
            var call = _calls[next];
            if (MessageOf(call) is { } message)
                SendRequest(call, message);
            else
                _window.Leave(next);
        }
    }

    /// <summary>Whether a request is written differently for a server without binary framing.</summary>
    private static bool DependsOnServer(Request request) =>
        request is not { Args.HasRuns: false, Answers: null, Interactive: false, Feeder: null, Traceparent: null };

    /// <summary>The request as it would be sent now. Null if it has timed out; its timer then ends it.</summary>
    private MessageWriter? MessageOf(Exchanged call)
    {
        var (request, timeoutMs) = (call.Request, call.TimeoutLeftMs);
        if (timeoutMs <= 0)
            return null;
        // The id goes first, where the server finds it even in a request that is too large to read.
        var message = MessageWriter
            .Begin("id"u8, call.Id)
            .With("command"u8, request.Command)
            .With("stream"u8, request.Stream)
            .With("timeoutMs"u8, timeoutMs)
            .With("idempotencyKey"u8, request.IdempotencyKey)
            .With("credit"u8, request.Credit)
            .With("after"u8, request.After)
            .With("open"u8, request.Feeder?.Name);
        // A server without binary framing neither asks nor traces, and would refuse the keys for that.
        if (_terms is null)
            message.With("args"u8, new Fragment(request.Args.Plain()));
        else
        {
            message.With("interactive"u8, request.Interactive).With("traceparent"u8, request.Traceparent);
            message.With("args"u8, request.Args).With("answers"u8, request.Answers);
        }
        return message;
    }

    private void SendRequest(Exchanged call, MessageWriter message)
    {
        Write(message);
        call.MarkSent();
        if (call.Request.Feeder is not { } feeder || _terms is not { } terms)
            return;
        var mostBytes = Math.Min(terms.MaxMessageBytes / 2, terms.MaxRawBytes);
        feeder.Start(new(call.Id, _window.IsLimited ? 0 : FirstFeeds, mostBytes, call.Feed, call.AdmitFeed));
    }

    private void Write(MessageWriter message) => _outbox!.Send(message, isAlone: _calls.Count <= 1);

    /// <summary>One call of an exchange.</summary>
    [SuppressMessage("Design", "CA1001", Justification = "The timer is released when the call is sent or forgotten.")]
    private sealed class Exchanged(Exchange exchange, long id, Request request, IListener listener) : IAttempt
    {
        private bool _isSent;
        private long? _waitsSince;
        private Timer? _timer;

        public long Id => id;

        public Request Request { get; private set; } = request;

        public IListener Listener => listener;

        public long? TimeoutLeftMs =>
            _waitsSince is { } since ? since + Request.TimeoutMs - Platform.Now : Request.TimeoutMs;

        /// <summary>The request cannot be sent yet, so its time-out starts to run here.</summary>
        public void Wait()
        {
            if (_waitsSince is not null || Request.TimeoutMs is not { } timeoutMs)
                return;
            _waitsSince = Platform.Now;
            if (timeoutMs <= int.MaxValue)
                _timer = new(_ => TimeOut(), null, (int)timeoutMs, Timeout.Infinite);
        }

        public void MarkSent()
        {
            _isSent = true;
            _timer?.Dispose();
        }

        /// <summary>Nothing more is sent or heard for this call. If it has a place, it keeps that.</summary>
        public void Forget()
        {
            exchange._calls.Remove(id);
            exchange._window.Withdraw(id);
            _timer?.Dispose();
        }

        public void Cancel()
        {
            lock (exchange._gate)
            {
                Tell(MessageWriter.Begin("cancel"u8, id));
                Forget();
            }
        }

        public void Grant(int credit)
        {
            lock (exchange._gate)
            {
                if (_isSent)
                    Tell(MessageWriter.Begin("more"u8, id).With("credit"u8, credit));
                else
                    Request = Request with { Credit = Request.Credit + credit };
            }
        }

        public void Answer(long question, Fragment? value) =>
            Tell(MessageWriter.Begin("answer"u8, id).With("question"u8, question).With("value"u8, value));

        public void Feed(MessageWriter feed, bool isLast) => Tell(feed);

        public bool AdmitFeed(long size)
        {
            lock (exchange._gate)
                return exchange._calls.ContainsKey(id) && exchange._window.AdmitFeed(id, size);
        }

        private void TimeOut()
        {
            lock (exchange._gate)
            {
                if (_isSent || !exchange._calls.ContainsKey(id))
                    return;
                Forget();
            }
            var late = $"The call timed out after {Request.TimeoutMs} ms, while it waited to be sent. It has not run.";
            listener.OnEnd(Envelope.EndedHere("timeout", late));
        }

        /// <summary>Sends a message about this call, if the server has it.</summary>
        private void Tell(MessageWriter message)
        {
            lock (exchange._gate)
            {
                if (_isSent && exchange._calls.ContainsKey(id))
                    exchange.Write(message);
            }
        }
    }
}
