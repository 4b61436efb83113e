namespace Cmdwire;

/// <summary>
/// Notices that nothing has been heard for a time. It counts its own checks and not the time, so that a process which
/// was busy or asleep reads what has come before it blames the server.
/// </summary>
/// <param name="onSilence">Is told how many milliseconds were allowed. The silence lasts up to a fifth longer.</param>
internal sealed class SilenceWatch(Action<long> onSilence) : IDisposable
{
    private const int Checks = 5;

    private readonly object _gate = new();
    private Timer? _timer;
    private int _silentChecks;
    private bool _isDisposed;

    public static string NoHeartbeat(long ms) => $"the server has sent nothing for {ms} ms, not even a heartbeat.";

    /// <summary>Watches a link on which the server sends a heartbeat at this interval, or none if it is 0.</summary>
    public void ExpectHeartbeats(long intervalMs) => Start(intervalMs * 9 / 4);

    /// <summary>Starts afresh. <paramref name="onQuiet"/> runs at the first check after something was heard.</summary>
    public void Start(long ms, Action? onQuiet = null)
    {
        lock (_gate)
        {
            Stop();
            if (_isDisposed || ms <= 0)
                return;
            var stepMs = (int)Math.Min((ms + Checks - 1) / Checks, int.MaxValue);
            Timer? timer = null;
            _timer = timer = new(_ => Check(), null, stepMs, Timeout.Infinite);

            void Check()
            {
                int count;
                lock (_gate)
                {
                    if (_timer != timer)
                        return;
                    // Each check sets the next, so that they cannot pile up in a busy thread pool.
                    if ((count = Interlocked.Increment(ref _silentChecks)) <= Checks)
                        timer!.Change(stepMs, Timeout.Infinite);
                }
                if (count == 1)
                    onQuiet?.Invoke();
                else if (count > Checks)
                    onSilence(ms);
            }
        }
    }

    public void Heard() => Volatile.Write(ref _silentChecks, 0);

    public void Stop()
    {
        lock (_gate)
        {
            _timer?.Dispose();
            (_timer, _silentChecks) = (null, 0);
        }
    }

    public void Dispose()
    {
        lock (_gate)
            _isDisposed = true;
        Stop();
    }
}
