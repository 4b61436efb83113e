using System.Diagnostics.CodeAnalysis;

namespace Cmdwire;

/// <summary>
/// Hands a call's interim messages to its callbacks, one at a time, and grants credit as they are taken. The callbacks
/// run on the thread pool, with the async locals of the code that made the call.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "A token source with no timer holds nothing to release.")]
internal sealed class Interims(CallOptions options, Action<int> grant, Action<Exception> onError)
{
    /// <summary>How many messages may be on their way to the callbacks, from a command that awaits them.</summary>
    public const int Ahead = 64;

    /// <summary>Past this and <see cref="Ahead"/>, the oldest are dropped.</summary>
    private const long MostWaitingBytes = 16 * 1024 * 1024;

    /// <summary>
    /// Credit is granted at least this often, so the server can tell a slow callback from a stuck one.
    /// </summary>
    private const int LongestWithoutGrantMs = 250;

    /// <summary>
    /// Each entry is an <see cref="Envelope"/>, or an <see cref="Action"/> that waits for those before it.
    /// </summary>
    private readonly Queue<object> _waiting = new();
    private readonly ExecutionContext? _context = ExecutionContext.Capture();
    private readonly CancellationTokenSource _stopped = new();
    private long _waitingBytes;
    private long _grantedAt = Platform.Now;
    private int _taken;
    private bool _isBusy;
    private volatile bool _isStopped;

    public void Add(Envelope envelope)
    {
        int credit;
        lock (_waiting)
        {
            _waiting.Enqueue(envelope);
            _waitingBytes += envelope.Size;
            var dropped = 0;
            for (; _waiting.Count > Ahead && _waitingBytes > MostWaitingBytes; dropped++)
                Next();
            credit = dropped > 0 ? CreditFor(dropped) : 0;
            if (!_isBusy)
                Post(() => _ = DeliverAsync());
            _isBusy = true;
        }
        if (credit > 0)
            grant(credit);
    }

    /// <summary>Starts this once the messages so far have been taken. Later ones do not wait for it.</summary>
    public void Then(Action act)
    {
        lock (_waiting)
        {
            if (_isBusy)
                _waiting.Enqueue(act);
            else
                Post(act);
        }
    }

    /// <summary>Drops all that waits, and cancels the token of a callback that runs.</summary>
    public void Stop()
    {
        lock (_waiting)
        {
            _isStopped = true;
            _waiting.Clear();
            if (_isBusy)
                _stopped.CancelSoon();
        }
    }

    private async Task DeliverAsync()
    {
        try
        {
            for (var taken = 0; TakeNext(taken) is { } envelope; taken = 1)
                await ReportAsync(envelope).ConfigureAwait(false);
        }
        catch (Exception error)
        {
            onError(error);
        }
    }

    private async ValueTask ReportAsync(Envelope envelope)
    {
        if (!_isStopped)
            options.OnInterim?.Invoke(envelope);
        if (!_isStopped && options.OnInterimAsync is { } onInterim)
            await onInterim(envelope, _stopped.Token).ConfigureAwait(false);
        if (options is { Progress: null, OnProgressAsync: null } || envelope.Progress is not { } progress)
            return;
        if (!_isStopped)
            options.Progress?.Report(progress);
        if (!_isStopped && options.OnProgressAsync is { } onProgress)
            await onProgress(progress, _stopped.Token).ConfigureAwait(false);
    }

    private Envelope? TakeNext(int taken)
    {
        int credit;
        Envelope? next;
        lock (_waiting)
            (credit, _isBusy) = (CreditFor(taken), (next = Next()) is not null);
        if (credit > 0)
            grant(credit);
        return next;
    }

    /// <summary>Takes the oldest message out, and starts the actions before it.</summary>
    private Envelope? Next()
    {
        while (_waiting.Count > 0)
        {
            var next = _waiting.Dequeue();
            if (next is Envelope envelope)
            {
                _waitingBytes -= envelope.Size;
                return envelope;
            }
            Post((Action)next);
        }
        return null;
    }

    /// <summary>Counts messages that have left, and gives the credit that is due now.</summary>
    private int CreditFor(int count)
    {
        var (credit, now) = (_taken += count, Platform.Now);
        if (credit == 0 || (credit < Ahead / 2 && now - _grantedAt < LongestWithoutGrantMs))
            return 0;
        (_taken, _grantedAt) = (0, now);
        return credit;
    }

    private void Post(Action act) =>
        ThreadPool.UnsafeQueueUserWorkItem(
            _ =>
            {
                if (_context is null)
                    act();
                else
                    ExecutionContext.Run(_context.CreateCopy(), _ => act(), null);
            },
            null
        );
}
