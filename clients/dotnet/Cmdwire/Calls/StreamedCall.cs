namespace Cmdwire;

/// <summary>A call whose items are taken as they come. It grants credit as its consumer finishes with them.</summary>
internal sealed class StreamedCall(Caller caller, string command, Arguments args, CallOptions options)
    : Call(caller, command, args, options)
{
    // How many envelopes, and how many bytes of them, may be on their way to a consumer that keeps up.
    private const int WidestWindow = 16;
    private const long WindowBytes = 2 * 1024 * 1024;

    private readonly string _command = command;
    private readonly CallOptions _options = options;
    private readonly Queue<Group> _groups = new();
    private readonly Signal _changed = new();
    private readonly TaskCompletionSource<bool> _ready = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource<bool> _over = new();
    private Group? _last;
    private int _isStarted;

    /// <summary>It starts at one, so that a stream which nobody reads holds little.</summary>
    private int _window = 1;

    /// <summary>Credit that the server has and has not used.</summary>
    private int _credit;

    public string? Cursor { get; private set; } = options.After;

    public Envelope? Final { get; private set; }

    public Task Ready => _ready.Task;

    /// <summary>A stream may rightly take any time.</summary>
    protected override long? DefaultTimeoutMs => null;

    public void StartOnce(CancellationToken cancellationToken)
    {
        if (Interlocked.Exchange(ref _isStarted, 1) == 0)
            _ = FollowAsync(cancellationToken);
    }

    /// <summary>
    /// The next envelope of items, or null after the last. A failure is thrown after the items that came before it.
    /// </summary>
    public async ValueTask<Envelope?> NextAsync()
    {
        while (true)
        {
            var isOver = _over.Task.IsCompleted;
            lock (Gate)
            {
                if (_groups.Count > 0)
                    return _groups.Peek().Envelope;
            }
            if (isOver)
                break;
            await _changed.WaitAsync().ConfigureAwait(false);
        }
        await _over.Task.ConfigureAwait(false);
        return null;
    }

    /// <summary>The consumer has taken the last item of the envelope that it got.</summary>
    public void Finish()
    {
        lock (Gate)
        {
            var group = _groups.Dequeue();
            Cursor = group.Cursor ?? Cursor;
            _window = (int)Math.Min(Math.Min(_window * 2, WidestWindow), (WindowBytes / group.Envelope.Size) + 1);
            var room = _window - _groups.Count - _credit;
            if (room * 2 < _window)
                return;
            _credit += room;
            Grant(room);
        }
    }

    protected override int? FirstCredit() => _credit = Math.Max(0, _window - _groups.Count);

    protected override Envelope? Take(Envelope items)
    {
        _ready.TrySetResult(true);
        if (items.Items!.Count > 0)
        {
            _credit--;
            _groups.Enqueue(_last = new(items));
            _changed.Set();
        }
        else if (_groups.Count > 0)
            _last!.Cursor = items.Cursor ?? _last.Cursor;
        else
            Cursor = items.Cursor ?? Cursor;
        return null;
    }

    private async Task FollowAsync(CancellationToken cancellationToken)
    {
        try
        {
            Final = await RunAsync(cancellationToken).ConfigureAwait(false);
            if (Final.Status == Status.Error)
                throw _options.ExceptionFor(_command, Final);
            if (Final.ItemCount is null)
                throw new InvalidOperationException(
                    $"\"{_command}\" has run, but yields no items. Use CallAsync or ResultAsync."
                );
            _ready.TrySetResult(true);
            _over.SetResult(true);
        }
        catch (Exception error)
        {
            _ready.TrySetException(error);
            _over.SetException(error);
            Ready.Observe();
            _over.Task.Observe();
        }
        _changed.Set();
    }

    /// <summary>The items of one envelope, and the cursor that follows them.</summary>
    private sealed class Group(Envelope envelope)
    {
        public Envelope Envelope { get; } = envelope;

        public string? Cursor { get; set; } = envelope.Cursor;
    }
}
