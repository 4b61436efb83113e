namespace Cmdwire;

/// <summary>The calls under way on one pipe, socket or WebSocket, matched to their replies by id.</summary>
/// <param name="onAgreed">Hears the server's first reply, before any call does.</param>
/// <param name="wantsHeartbeats">Whether the server is asked for them.</param>
internal sealed partial class Exchange(Action<Terms?>? onAgreed = null, bool wantsHeartbeats = false)
{
    private const long FastId = 0;

    /// <summary>The credit that a stream argument starts with where the server gives no window.</summary>
    private const int FirstFeeds = 16;

    /// <summary>A request's <c>credit</c> may gain a digit while it waits.</summary>
    private const int GrowthBytes = 1;

    /// <summary>
    /// After so many bytes of requests, the next wait until the wire takes those. A request in the outbox cannot be
    /// withdrawn, so a server that is blocked would otherwise run calls that have long timed out.
    /// </summary>
    private const int MostBytesAhead = 256 * 1024;

    private static readonly Fragment AskForWindow = new("""{"window":true}"""u8.ToArray());
    private static readonly Fragment AskForHeartbeats = new("""{"window":true,"heartbeat":true}"""u8.ToArray());

    private readonly object _gate = new();
    private readonly Dictionary<long, Exchanged> _calls = [];
    private readonly Window _window = new();

    /// <summary>
    /// Calls wait for the reply to <c>$fast</c>, which says how to write them and how many to send. One may go ahead of
    /// it, once the wire is open.
    /// </summary>
    private bool _maySendEarly;
    private Outbox? _outbox;
    private long _lastId = FastId;
    private long _bytesAhead;
    private bool _isAgreed;
    private volatile Terms? _terms;
    private volatile ConnectionException? _failure;

    /// <summary>Null while text framing is spoken.</summary>
    public Terms? Terms => _terms;

    public ConnectionException? Failure => _failure;

    /// <summary>How many replies have come. Only the reading thread may ask.</summary>
    public long Replies { get; private set; }

    private bool IsBackedUp => _bytesAhead > MostBytesAhead;

    /// <summary>The wire can be written to.</summary>
    public void Open(Outbox outbox)
    {
        lock (_gate)
        {
            _outbox = outbox;
            Probe();
            _maySendEarly = true;
            OfferHeld();
        }
    }

    /// <summary>Asks for the server's terms, which it tells at once however full it is.</summary>
    public void Probe()
    {
        var args = wantsHeartbeats ? AskForHeartbeats : AskForWindow;
        lock (_gate)
            Write(MessageWriter.Begin("id"u8, FastId).With("command"u8, "$fast").With("args"u8, args));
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
        listener.OnFailure(new(_failure.Message, _failure.InnerException) { Envelope = _failure.Envelope });
        return call;
    }

    /// <summary>Takes a line, and tells whether it was the reply to a call.</summary>
    public bool Receive(Fragment line)
    {
        if (Envelope.In(line) is not { Id: { } id } envelope)
            return false;
        Replies++;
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
        }
        foreach (var call in calls)
            Send(call.Request, call.Listener);
    }

    private void Agree(Envelope reply)
    {
        _terms = Terms.In(reply);
        if (_terms is not null && reply.Message.TryGetProperty("window", out var window))
            _window.Limit(window);
        _isAgreed = true;
        if (_failure is null)
            onAgreed?.Invoke(_terms);
        OfferHeld();
    }

    private void OfferHeld()
    {
        foreach (var call in _calls.Values.Where(call => !call.IsSent).OrderBy(call => call.Id).ToList())
            Offer(call);
    }

    /// <summary>Sends a request, or leaves it waiting.</summary>
    private void Offer(Exchanged call)
    {
        var request = call.Request;
        if (!_isAgreed)
        {
            var isEarly = _maySendEarly && !request.DependsOnServer;
            _maySendEarly = false;
            if (!isEarly)
                return;
        }
        else if (_terms is null && request.Answers is not null)
        {
            call.Refuse(Request.AnswersRefused());
            return;
        }
        if (MessageOf(call) is not { } message)
            return;
        var isStreaming = request.Stream || (request.Interactive && _terms is not null);
        if (_window.Enter(call.Id, isStreaming, message.Size + GrowthBytes, IsBackedUp))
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
        SendWaiting();
    }

    private void OnCaughtUp()
    {
        lock (_gate)
        {
            _bytesAhead = 0;
            SendWaiting();
        }
    }

    private void SendWaiting()
    {
        while (!IsBackedUp && _window.NextReady() is { } next)
        {
            var call = _calls[next];
            if (MessageOf(call) is { } message)
                SendRequest(call, message);
            else
                _window.Leave(next);
        }
    }

    /// <summary>The request as it would be sent now. Null if it has timed out; its timer then ends it.</summary>
    private MessageWriter? MessageOf(Exchanged call)
    {
        var timeoutMs = call.TimeoutLeftMs;
        return timeoutMs <= 0 ? null : call.Request.ToMessage(call.Id, timeoutMs, _terms);
    }

    private void SendRequest(Exchanged call, MessageWriter message)
    {
        _bytesAhead += message.Size;
        Write(message);
        call.MarkSent();
        if (IsBackedUp)
            _outbox!.OnceTaken(OnCaughtUp);
        if (call.Request.Feeder is not { } feeder || _terms is not { } terms)
            return;
        var mostBytes = Math.Min(terms.MaxMessageBytes / 2, terms.MaxRawBytes);
        feeder.Start(new(call.Id, _window.IsLimited ? 0 : FirstFeeds, mostBytes, call.Feed, call.AdmitFeed));
    }

    private void Write(MessageWriter message) => _outbox!.Send(message, isAlone: _calls.Count <= 1);
}
