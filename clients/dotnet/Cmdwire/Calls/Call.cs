using System.Diagnostics.CodeAnalysis;

namespace Cmdwire;

/// <summary>
/// One call, from its first try to its end. Links call it on their reading threads, so it runs none of the user's code
/// there. Locks are taken in the order call, feeder, exchange, outbox.
/// </summary>
[SuppressMessage(
    "Design",
    "CA1001",
    Justification = "Stop releases the timer, and a token source with no timer holds nothing."
)]
internal abstract class Call(Caller caller, string command, Arguments args, CallOptions options) : IListener
{
    private const int DefaultRetries = 5;

    /// <summary>How long past its time-out a call waits for the server's own envelope.</summary>
    private const int GraceMs = 2000;

    private readonly TaskCompletionSource<Envelope> _outcome = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private CancellationTokenSource? _ended;
    private ExecutionContext? _context;
    private Feeder? _feeder;
    private IAttempt? _attempt;
    private Timer? _timer;
    private string? _traceparent;
    private long? _timeoutMs;
    private long _deadline;

    /// <summary>The last of the interim envelopes that wait, one behind the other, for the user's callbacks.</summary>
    private Task _reports = Task.CompletedTask;

    /// <summary>Tries in a row that have failed.</summary>
    private int _failures;

    /// <summary>The items that this try has brought.</summary>
    private long _itemCount;

    /// <summary>The latest one that has come. Only a subscription has any.</summary>
    private string? _cursor;
    private bool _isOver;

    protected object Gate => _outcome;

    private bool WantsInterims => options.OnInterim is not null || options.Progress is not null;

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
            lock (Gate)
                Stop();
            throw;
        }
    }

    public CancellationTokenRegistration CancelOn(CancellationToken token) =>
        token.Register(() => Abort(new OperationCanceledException(token)));

    /// <summary>
    /// Ends the call at once, even while reports wait, and cancels it on the server if it still runs.
    /// </summary>
    public void Abort(Exception error)
    {
        lock (Gate)
        {
            Stop();
            if (_outcome.TrySetException(error))
                _outcome.Task.Observe();
        }
    }

    public void OnInterim(Envelope envelope)
    {
        envelope.SerializerOptions = caller.SerializerOptions;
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
            else if (WantsInterims)
                AfterReports(() => Report(envelope));
        }
    }

    public void OnEnd(Envelope envelope)
    {
        envelope.SerializerOptions = caller.SerializerOptions;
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
            if ((error.IsRefusal && _cursor is not null) || !TriesAgain())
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
        if (options.Timeout is { } timeout && timeout != Timeout.InfiniteTimeSpan && timeout != TimeSpan.MaxValue)
        {
            _timeoutMs =
                timeout > TimeSpan.Zero
                    ? (long)Math.Ceiling(timeout.TotalMilliseconds)
                    : throw new ArgumentException("A time-out must be more than zero.");
        }
        if (options.Answers?.Source is not null)
            throw new ArgumentException("An answer cannot be a stream. Give a byte[] or a list.");
        if (args.Source is not null || options.Questions is not null)
            _ended = new();
        if (args.Source is not null)
            _feeder = new(args.Source, Abort, _ended!.Token);
        (_traceparent, _context) = (Tracing.Traceparent, ExecutionContext.Capture());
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
            Stream = WantsInterims || _feeder is not null || credit is not null,
            Credit = credit,
            After = credit is null ? null : _cursor ?? options.After,
            Interactive = options.Questions is not null,
            Traceparent = _traceparent,
            Feeder = _feeder,
        };
        _attempt = caller.Link.Send(request, this);
    }

    /// <summary>
    /// Gives the time-out of the next try. A keyed call gets it afresh, and a subscription what is left of it.
    /// </summary>
    private long? StartClock()
    {
        if (_timeoutMs is not { } left)
            return null;
        if (_cursor is null)
            _deadline = Platform.Now + left;
        else
            left = Math.Max(1, _deadline - Platform.Now);
        if (left + GraceMs <= int.MaxValue)
            After((int)left + GraceMs, GiveUp);
        return left;
    }

    private void GiveUp() => End(Envelope.EndedHere("timeout", $"The server did not answer within {_timeoutMs} ms."));

    /// <summary>Sets the call's one timer.</summary>
    private void After(int milliseconds, Action act)
    {
        _timer?.Dispose();
        Timer? timer = null;
        _timer = timer = new(
            _ =>
            {
                lock (Gate)
                {
                    if (_timer == timer && !_isOver)
                        act();
                }
            },
            null,
            milliseconds,
            Timeout.Infinite
        );
    }

    /// <summary>
    /// Only a keyed call and a subscription are safe to send again, and a source can be read only once.
    /// </summary>
    private bool TriesAgain()
    {
        var isSubscription = _cursor is not null;
        var isSafe = isSubscription || (options.IdempotencyKey is not null && _itemCount == 0);
        var most = caller.Retries ?? (isSubscription ? int.MaxValue : DefaultRetries);
        if (!isSafe || !caller.Link.CanRetry || _feeder is not null || _isOver || _failures >= most)
            return false;
        After(
            Timing.BackoffMs(_failures++),
            () =>
            {
                if (isSubscription && _timeoutMs is not null && Platform.Now >= _deadline)
                    GiveUp();
                else
                    Try();
            }
        );
        return true;
    }

    private void Report(Envelope envelope)
    {
        options.OnInterim?.Invoke(envelope);
        if (options.Progress is { } listener && envelope.Progress is { } progress)
            listener.Report(progress);
    }

    /// <summary>
    /// The progress that came before a question is reported before it is asked, but later progress does not wait for
    /// the answer.
    /// </summary>
    private void Ask(Envelope envelope, IAttempt? attempt) =>
        AfterReports(() =>
            Task.Run(async () =>
            {
                try
                {
                    var question = envelope.Question!;
                    question.CancellationToken = _ended!.Token;
                    var answer = await options.Questions!.AskAsync(question).ConfigureAwait(false);
                    attempt?.Answer(question.Number, answer?.ValueWith(caller.SerializerOptions));
                }
                catch (Exception error)
                {
                    if (_ended?.IsCancellationRequested != true)
                        Abort(error);
                }
            })
        );

    /// <summary>
    /// Runs this on the thread pool with the caller's async locals, unless the call has been aborted by then.
    /// </summary>
    private void AfterReports(Action act) =>
        _reports = _reports.ContinueWith(
            _ =>
            {
                try
                {
                    if (_outcome.Task.IsCompleted)
                        return;
                    if (_context is null)
                        act();
                    else
                        ExecutionContext.Run(_context.CreateCopy(), _ => act(), null);
                }
                catch (Exception error)
                {
                    Abort(error);
                }
            },
            CancellationToken.None,
            TaskContinuationOptions.None,
            TaskScheduler.Default
        );

    private void End(Envelope envelope)
    {
        if (!Stop())
            return;
        if (_reports.IsCompleted)
            _outcome.TrySetResult(envelope);
        else
            EndAfterReports(envelope);
    }

    private void EndAfterReports(Envelope envelope) => AfterReports(() => _outcome.TrySetResult(envelope));

    private void Fail(ConnectionException error)
    {
        if (Stop())
            AfterReports(() => _outcome.TrySetException(error));
    }

    private bool Stop()
    {
        if (_isOver)
            return false;
        _isOver = true;
        _timer?.Dispose();
        _ended?.CancelSoon();
        _attempt?.Cancel();
        caller.Remove(this);
        return true;
    }
}
