using System.Diagnostics.CodeAnalysis;

namespace Cmdwire;

/// <summary>
/// One call, from its first try to its end. Links call it on their reading threads, so it runs none of the user's code
/// there. Locks are taken in the order call, interims or feeder, exchange, outbox.
/// </summary>
[SuppressMessage(
    "Design",
    "CA1001",
    Justification = "Settle releases the timer, and a token source with no timer holds nothing."
)]
internal abstract partial class Call(Caller caller, string command, Arguments args, CallOptions options) : IListener
{
    private readonly TaskCompletionSource<Envelope> _outcome = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private CancellationTokenSource? _ended;
    private Interims? _interims;
    private Feeder? _feeder;
    private IAttempt? _attempt;
    private string? _traceparent;

    /// <summary>The items that this try has brought.</summary>
    private long _itemCount;

    /// <summary>The latest one that has come. Only a subscription has any.</summary>
    private string? _cursor;

    /// <summary>The server has no more part in it. The outcome may still wait for the callbacks.</summary>
    private bool _isOver;

    /// <summary>Once the call has ended: completes when its caller may rewind the stream argument.</summary>
    public Task SourceReleased => _feeder?.Released ?? Task.CompletedTask;

    protected object Gate => _outcome;

    protected virtual long? DefaultTimeoutMs => caller.TimeoutMs;

    /// <summary>Gives the final envelope, an error too.</summary>
    public async Task<Envelope> RunAsync(CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        using var activity = Tracing.Start(command);
        try
        {
            Start();
            using var cancelling = cancellationToken.CanBeCanceled ? CancelOn(cancellationToken) : default;
            var envelope = await _outcome.Task.ConfigureAwait(false);
            activity?.Record(envelope);
            return Completed(envelope);
        }
        catch (Exception error)
        {
            activity?.RecordError(error.GetType().FullName);
            Abort(error);
            throw;
        }
        finally
        {
            await SourceReleased.ConfigureAwait(false);
        }
    }

    public CancellationTokenRegistration CancelOn(CancellationToken token) =>
        token.Register(() => Abort(new OperationCanceledException(token)));

    /// <summary>
    /// Ends the call at once, even while interim messages wait, and cancels it on the server if it still runs.
    /// </summary>
    public void Abort(Exception error)
    {
        lock (Gate)
        {
            Settle();
            if (_outcome.TrySetException(error))
                _outcome.Task.Observe();
        }
    }

    public void OnInterim(Envelope envelope)
    {
        lock (Gate)
        {
            if (_isOver)
                return;
            if (envelope.Items is { } items)
            {
                (_itemCount, _cursor, _failures) = (_itemCount + items.Count, envelope.Cursor ?? _cursor, 0);
                if (Take(envelope) is { } why)
                    End(why);
            }
            else if (envelope.Credit is { } credit)
                _feeder?.Grant(credit);
            else if (envelope.HasQuestion)
                Ask(envelope, _attempt);
            else if (options.WantsInterims)
                _interims!.Add(envelope);
        }
    }

    public void OnEnd(Envelope envelope)
    {
        lock (Gate)
        {
            _attempt = null;
            if (envelope.Reason == "unavailable" && TriesAgain())
                return;
            if ((envelope.ItemCount ?? _itemCount) == _itemCount)
                End(envelope);
            else
                Fail(new($"The server sent {envelope.ItemCount} items, but {_itemCount} arrived."));
        }
    }

    public void OnFailure(ConnectionException error)
    {
        lock (Gate)
        {
            _attempt = null;
            if (error.Envelope is { } refusal)
                End(refusal);
            else if (!TriesAgain())
                Fail(error);
        }
    }

    /// <summary>Where items are taken one by one: the credit for a try that starts now.</summary>
    protected virtual int? FirstCredit() => null;

    /// <summary>Takes an envelope of items, under the lock. An envelope that it returns ends the call.</summary>
    protected abstract Envelope? Take(Envelope items);

    protected virtual Envelope Completed(Envelope final) => final;

    protected void Grant(int credit) => _attempt?.Grant(credit);

    private void Start()
    {
        if (options.IdempotencyKey is { } key && !IsKey(key))
        {
            throw new ArgumentException(
                "An idempotency key is 1 to 256 printable ASCII characters, with no space or quote at its ends."
            );
        }
        _timeoutMs = options.Timeout is { } own ? Timing.LimitMs(own, nameof(options.Timeout)) : DefaultTimeoutMs;
        if (options.Answers?.Source is not null)
            throw new ArgumentException("An answer cannot be a stream. Give a byte[] or a list.");
        if (args.Source is not null || options.Questions is not null)
            _ended = new();
        if (args.Source is not null)
            _feeder = new(args.Source, Abort, _ended!.Token);
        if (options.WantsInterims || options.Questions is not null)
            _interims = new(options, GrantInterims, Abort);
        _traceparent = Tracing.Traceparent;
        lock (Gate)
        {
            if (_isOver)
                return;
            caller.Add(this);
            Try();
        }
    }

    /// <summary>What an HTTP header carries unchanged.</summary>
    private static bool IsKey(string key) =>
        key.Length is >= 1 and <= 256 && key.All(each => each is >= ' ' and <= '~') && key.Trim(' ', '"') == key;

    private void Try()
    {
        var credit = FirstCredit();
        _itemCount = 0;
        var request = new Request(command, args.Values)
        {
            Answers = options.Answers?.Values,
            TimeoutMs = StartClock(),
            IdempotencyKey = options.IdempotencyKey,
            Stream = options.WantsInterims || _feeder is not null || credit is not null,
            Credit = credit,
            InterimCredit = options.WantsInterims ? Interims.Ahead : null,
            After = credit is null ? null : _cursor ?? options.After,
            Interactive = options.Questions is not null,
            Traceparent = _traceparent,
            Feeder = _feeder,
        };
        _attempt = caller.Link.Send(request, this);
    }

    private void GrantInterims(int credit)
    {
        lock (Gate)
            _attempt?.GrantInterims(credit);
    }

    /// <summary>
    /// The progress that came before a question is reported before it is asked, but later progress does not wait for
    /// the answer.
    /// </summary>
    private void Ask(Envelope envelope, IAttempt? attempt) => _interims?.Then(() => _ = AskAsync(envelope, attempt));

    private async Task AskAsync(Envelope envelope, IAttempt? attempt)
    {
        try
        {
            if (Volatile.Read(ref _isOver))
                return;
            var question = envelope.Question!;
            question.CancellationToken = _ended!.Token;
            var answer = await options.Questions!.AskAsync(question).ConfigureAwait(false);
            attempt?.Answer(question.Number, answer?.Value);
        }
        catch (Exception error)
        {
            if (!Volatile.Read(ref _isOver))
                Abort(error);
        }
    }

    /// <summary>The result comes after the interim messages, but a time-out waits for no callback.</summary>
    private void End(Envelope envelope)
    {
        if (!Stop())
            return;
        if (_interims is null || envelope.Reason == "timeout")
            Finish(envelope);
        else
            FinishAfterInterims(envelope);
    }

    private void FinishAfterInterims(Envelope envelope) => _interims!.Then(() => Finish(envelope));

    private void Fail(ConnectionException error)
    {
        if (!Stop())
            return;
        if (_interims is null)
            Abort(error);
        else
            _interims.Then(() => Abort(error));
    }

    private void Finish(Envelope envelope)
    {
        lock (Gate)
        {
            Settle();
            _outcome.TrySetResult(envelope);
        }
    }

    /// <summary>Ends the server's part and the source's, and tells whether they were still going.</summary>
    private bool Stop()
    {
        if (_isOver)
            return false;
        _isOver = true;
        _feeder?.Stop();
        _ended?.CancelSoon();
        _attempt?.Cancel();
        return true;
    }

    /// <summary>Ends all that is left, since the outcome is about to be given.</summary>
    private void Settle()
    {
        Stop();
        _timer?.Dispose();
        _interims?.Stop();
        caller.Remove(this);
    }
}
