namespace Cmdwire;

/// <summary>A way to reach a server.</summary>
internal interface ILink
{
    /// <summary>Whether a later try can reach a server that remembers keys and events.</summary>
    bool CanRetry { get; }

    /// <summary>Completes once calls can be sent, or throws why they cannot.</summary>
    Task OpenAsync();

    /// <summary>Sends a call once.</summary>
    IAttempt Send(Request request, IListener listener);

    Task CloseAsync();
}

/// <summary>Hears how one try goes. It is called with none of the link's locks held, and must not block.</summary>
internal interface IListener
{
    void OnInterim(Envelope envelope);

    void OnEnd(Envelope envelope);

    /// <summary>No final envelope will come.</summary>
    void OnFailure(ConnectionException error);
}

/// <summary>A try that is under way. Once it has ended, these do nothing.</summary>
internal interface IAttempt
{
    void Cancel();

    /// <summary>Lets so many more envelopes with items come.</summary>
    void Grant(int credit);

    /// <summary>Lets so many more interim messages come.</summary>
    void GrantInterims(int credit);

    void Answer(long question, Fragment? value);
}

internal static class Timing
{
    /// <summary>How long opening a connection may take, with its handshakes.</summary>
    public const int ConnectMs = 10_000;

    public const string NotConnected = "no answer within 10 s";

    private const int FirstBackoffMs = 100;
    private const int LongestBackoffMs = 2000;
    private static readonly Random Jitter = new();

    /// <summary>An option in milliseconds; null where it sets no limit.</summary>
    public static long? LimitMs(TimeSpan? limit, string option)
    {
        if (limit is not { } time || time == Timeout.InfiniteTimeSpan || time == TimeSpan.MaxValue)
            return null;
        return time > TimeSpan.Zero
            ? (long)Math.Ceiling(time.TotalMilliseconds)
            : throw new ArgumentException($"{option} must be more than zero, or Timeout.InfiniteTimeSpan.");
    }

    /// <summary>The pause after a failure that follows so many others.</summary>
    public static int BackoffMs(int earlier)
    {
        var longest = (int)Math.Min(FirstBackoffMs * Math.Pow(2, earlier), LongestBackoffMs);
        lock (Jitter)
            return Jitter.Next(longest / 2, longest);
    }
}
