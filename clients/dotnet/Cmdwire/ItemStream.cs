using System.Diagnostics.CodeAnalysis;

namespace Cmdwire;

/// <summary>
/// The items or events of one call, which starts with the loop over them or with <see cref="ReadyAsync"/>.
/// The command runs only a little ahead of the loop, and leaving the loop cancels it.
/// </summary>
[SuppressMessage("Naming", "CA1711", Justification = "It is an async stream, and has this name in the other clients.")]
public sealed class ItemStream<T> : IAsyncEnumerable<T>, IAsyncDisposable
{
    private readonly StreamedCall _call;
    private readonly ValueReader<T> _reader;
    private readonly CancellationToken _cancellationToken;
    private int _isTaken;

    internal ItemStream(StreamedCall call, ValueReader<T> reader, CancellationToken cancellationToken) =>
        (_call, _reader, _cancellationToken) = (call, reader, cancellationToken);

    /// <summary>
    /// How far a subscription has been read. Pass it as <see cref="CallOptions.After"/> to go on from there.
    /// </summary>
    public string? Cursor => _call.Cursor;

    /// <summary>The final envelope, once it has come.</summary>
    public Envelope? Envelope => _call.Final;

    /// <summary>
    /// Starts the call, and completes when its first items have come, or its subscription is established.
    /// </summary>
    public Task ReadyAsync(CancellationToken cancellationToken = default)
    {
        _call.StartOnce(_cancellationToken);
        return _call.Ready.WaitAsync(cancellationToken);
    }

    /// <inheritdoc/>
    public IAsyncEnumerator<T> GetAsyncEnumerator(CancellationToken cancellationToken = default)
    {
        if (Interlocked.Exchange(ref _isTaken, 1) == 1)
            throw new InvalidOperationException("The items of a call can be read once. Make another call.");
        var enumerator = new Enumerator(this, cancellationToken);
        _call.StartOnce(_cancellationToken);
        return enumerator;
    }

    /// <summary>Cancels the call if it still runs.</summary>
    public ValueTask DisposeAsync()
    {
        _call.Abort(new OperationCanceledException("The stream was disposed."));
        return new(_call.SourceReleased);
    }

    private sealed class Enumerator(ItemStream<T> stream, CancellationToken cancellationToken) : IAsyncEnumerator<T>
    {
        private readonly CancellationTokenRegistration _cancelling = stream._call.CancelOn(cancellationToken);
        private Envelope? _items;
        private int _taken;

        public T Current { get; private set; } = default!;

        public ValueTask<bool> MoveNextAsync()
        {
            // Who cancels wants no more items.
            cancellationToken.ThrowIfCancellationRequested();
            stream._cancellationToken.ThrowIfCancellationRequested();
            return _items is null ? WaitAsync() : new(TakeNext(_items));
        }

        public ValueTask DisposeAsync()
        {
            _cancelling.Dispose();
            return stream.DisposeAsync();
        }

        private async ValueTask<bool> WaitAsync()
        {
            (_items, _taken) = (await stream._call.NextAsync().ConfigureAwait(false), 0);
            return _items is not null && TakeNext(_items);
        }

        private bool TakeNext(Envelope items)
        {
            Current = stream._reader.Read(items.Item(_taken));
            if (++_taken < items.Items!.Count)
                return true;
            _items = null;
            stream._call.Finish();
            return true;
        }
    }
}

/// <summary>What only a stream of bytes can do.</summary>
public static class ItemStreamExtensions
{
    /// <summary>Writes the bytes that a command yields to a stream, which is left open.</summary>
    public static async Task CopyToAsync(
        this ItemStream<byte[]> chunks,
        Stream destination,
        CancellationToken cancellationToken = default
    )
    {
        await foreach (var chunk in chunks.WithCancellation(cancellationToken).ConfigureAwait(false))
        {
            await destination.WriteAsync(chunk, 0, chunk.Length, cancellationToken).ConfigureAwait(false);
        }
    }
}
