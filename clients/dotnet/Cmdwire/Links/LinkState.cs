namespace Cmdwire;

/// <summary>Tells <see cref="ClientOptions.OnState"/> of each change, in order and on the thread pool.</summary>
internal sealed class LinkState(Action<ConnectionState, ConnectionException?>? onState)
{
    private readonly object _gate = new();
    private volatile ConnectionException? _loss;
    private volatile bool _isListening;
    private Task _told = Task.CompletedTask;

    /// <summary>
    /// A client that fails to connect is never handed out, so its listener hears nothing before this.
    /// </summary>
    public void Listen()
    {
        lock (_gate)
        {
            _isListening = true;
            if (_loss is not null)
                Tell(_loss);
        }
    }

    public void Lost(ConnectionException error)
    {
        lock (_gate)
        {
            if (_loss is null)
                Tell(_loss = error);
        }
    }

    public void Heard()
    {
        if (_loss is null)
            return;
        lock (_gate)
        {
            if (_loss is not null)
                Tell(_loss = null);
        }
    }

    public void Close() => _isListening = false;

    private void Tell(ConnectionException? loss)
    {
        if (!_isListening || onState is null)
            return;
        _told = _told.ContinueWith(
            _ =>
            {
                try
                {
                    if (_isListening)
                        onState(loss is null ? ConnectionState.Connected : ConnectionState.Disconnected, loss);
                }
                catch (Exception)
                {
                    // A listener that fails belongs to no call, and must not disturb the link.
                }
            },
            CancellationToken.None,
            TaskContinuationOptions.None,
            TaskScheduler.Default
        );
    }
}
