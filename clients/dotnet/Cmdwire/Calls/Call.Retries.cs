namespace Cmdwire;

// When a call is tried again, and when it gives up.
internal abstract partial class Call
{
    private const int DefaultRetries = 5;

    /// <summary>How long past its time-out a call waits for the server's own envelope.</summary>
    private const int GraceMs = 2000;

    /// <summary>A process that was asleep until then gets this long to read what has come meanwhile.</summary>
    private const int LastLookMs = 100;

    private Timer? _timer;
    private long? _timeoutMs;
    private long _deadline;

    /// <summary>Set while the final envelope waits for the callbacks. At the deadline it waits no longer.</summary>
    private Envelope? _final;

    /// <summary>Tries in a row that have failed.</summary>
    private int _failures;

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
            After((int)left + GraceMs, () => After(LastLookMs, GiveUp));
        return left;
    }

    private void GiveUp() =>
        Finish(_final ?? Envelope.EndedHere("timeout", $"The server did not answer within {_timeoutMs} ms."));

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
                    if (_timer == timer && !_outcome.Task.IsCompleted)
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
}
