namespace Cmdwire;

/// <summary>
/// Messages on their way out, in order. Those that wait together share a write, which costs more than a small call.
/// </summary>
/// <param name="write">Must not block its thread.</param>
/// <param name="onFailure">Hears, on the thread pool, of the write that failed. No other follows it.</param>
internal sealed class Outbox(Func<ArraySegment<byte>, Task> write, Action<Exception> onFailure)
{
    private readonly object _gate = new();
    private readonly TaskCompletionSource<bool> _closed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private (ByteBuffer Waiting, ByteBuffer Leaving) _buffers = (new(), new());
    private Action? _onTaken;
    private bool _isWriting;
    private bool _isClosing;

    /// <summary>Adds a message. One that others are unlikely to follow is written by this very thread.</summary>
    public void Send(MessageWriter message, bool isAlone)
    {
        lock (_gate)
        {
            if (_isClosing)
                return;
            message.WriteTo(_buffers.Waiting);
            if (_isWriting)
                return;
            _isWriting = true;
        }
        if (isAlone)
            _ = WriteAllAsync();
        else
            ThreadPool.UnsafeQueueUserWorkItem(static outbox => _ = ((Outbox)outbox!).WriteAllAsync(), this);
    }

    /// <summary>Runs this on the thread pool once the write of every message so far has begun.</summary>
    public void OnceTaken(Action act)
    {
        lock (_gate)
        {
            if (_buffers.Waiting.Length > 0)
                _onTaken += act;
            else
                _ = Task.Run(act);
        }
    }

    /// <summary>Takes no more messages, and completes once the last is written or lost.</summary>
    public Task CloseAsync()
    {
        lock (_gate)
        {
            _isClosing = true;
            if (!_isWriting)
                _closed.TrySetResult(true);
        }
        return _closed.Task;
    }

    private async Task WriteAllAsync()
    {
        try
        {
            while (TakeWaiting())
                await write(_buffers.Leaving.Segment).ConfigureAwait(false);
        }
        catch (Exception error)
        {
            lock (_gate)
                _isClosing = true;
            _closed.TrySetResult(true);
            _ = Task.Run(() => onFailure(error));
        }
    }

    private bool TakeWaiting()
    {
        lock (_gate)
        {
            _buffers.Leaving.Clear();
            _buffers = (_buffers.Leaving, _buffers.Waiting);
            if (_onTaken is not null)
                _ = Task.Run(_onTaken);
            _onTaken = null;
            _isWriting = _buffers.Leaving.Length > 0;
            if (!_isWriting && _isClosing)
                _closed.TrySetResult(true);
            return _isWriting;
        }
    }
}
