namespace Cmdwire;

/// <summary>
/// The body of a POST with a stream argument: its request, and then feeds as fast as the network takes them.
/// </summary>
internal sealed class UploadBody
{
    /// <summary>How many feeds may be with the network at once.</summary>
    private const int FeedsAhead = 4;

    /// <summary>
    /// A server ends an upload that pauses for its <c>requestTimeoutMs</c>, and does not say how long that is.
    /// </summary>
    private const int QuietMs = 250;

    private static readonly ArraySegment<byte> BlankLine = new("\n"u8.ToArray());

    private readonly Queue<(ByteBuffer Message, bool IsLast)> _waiting = new();
    private readonly Signal _added = new();
    private readonly Feeder _feeder;
    private readonly long _id;
    private int _isTaken;

    public UploadBody(MessageWriter request, Feeder feeder, long id)
    {
        (_feeder, _id) = (feeder, id);
        Add(request, false);
    }

    /// <summary>Completes once the source has ended and all is written.</summary>
    public async Task WriteAsync(Func<ArraySegment<byte>, Task> write, CancellationToken cancellationToken)
    {
        // A handler that retries would otherwise send the rest of the source as if it were the whole.
        if (Interlocked.Exchange(ref _isTaken, 1) == 1)
            throw new InvalidOperationException("a stream argument can be sent only once.");
        _feeder.Start(new(_id, FeedsAhead, Feeder.FeedBytes, Add));
        while (true)
        {
            cancellationToken.ThrowIfCancellationRequested();
            if (Next() is var (message, isLast))
            {
                await write(message.Segment).ConfigureAwait(false);
                message.Dispose();
                if (isLast)
                    return;
                _feeder.Grant(1);
            }
            else if (!await _added.WaitAsync().EndsWithinAsync(QuietMs).ConfigureAwait(false))
                await write(BlankLine).ConfigureAwait(false);
        }
    }

    private void Add(MessageWriter message, bool isLast)
    {
        var bytes = new ByteBuffer();
        message.WriteTo(bytes);
        lock (_waiting)
            _waiting.Enqueue((bytes, isLast));
        _added.Set();
    }

    private (ByteBuffer Message, bool IsLast)? Next()
    {
        lock (_waiting)
            return _waiting.Count > 0 ? _waiting.Dequeue() : null;
    }
}
