namespace Cmdwire;

/// <summary>Where a feeder's messages go.</summary>
/// <param name="Id">The call's.</param>
/// <param name="Credit">How many may be sent before any is granted.</param>
/// <param name="MostBytes">The size that one should keep to.</param>
/// <param name="Send">Copies one at once, and is told whether it is the last.</param>
/// <param name="Admit">Says whether one of this size, which has credit, may go now. If so, it counts it.</param>
internal sealed record Outlet(
    long Id,
    int Credit,
    long MostBytes,
    Action<MessageWriter, bool> Send,
    Func<long, bool>? Admit = null
);

/// <summary>Reads a stream argument as fast as the server takes it, and sends its items in groups.</summary>
internal sealed class Feeder(Source source, Action<Exception> onError, CancellationToken ended)
{
    public const int FeedBytes = 64 * 1024;

    /// <summary>About what a run of bytes adds to a header.</summary>
    private const int RunBytes = 32;

    /// <summary>The most that a feed's JSON adds to its items.</summary>
    private const int KeysBytes = 48;

    private static readonly byte[] Null = "null"u8.ToArray();

    private readonly object _gate = new();
    private readonly Signal _sent = new();
    private readonly List<Run> _runs = [];
    private readonly TaskCompletionSource<bool> _released = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private Outlet _outlet = null!;
    private int _mostBytes;
    private int _credit;
    private long _size;
    private bool _isFlushDue;
    private bool _isEndDue;
    private bool _hasBegun;
    private volatile bool _isStopped;

    /// <summary>The argument's name.</summary>
    public string Name => source.Name;

    /// <summary>After <see cref="Stop"/>, it waits only for a read of a stream that can seek.</summary>
    public Task Released => _released.Task;

    /// <summary>The items that wait, as a JSON array that is not closed yet.</summary>
    private ByteBuffer Items { get; } = new();

    public void Start(Outlet outlet)
    {
        (_outlet, _mostBytes) = (outlet, (int)Math.Max(1, Math.Min(FeedBytes, outlet.MostBytes)));
        _ = Task.Run(PumpAsync);
    }

    /// <summary>
    /// No read begins after this, and nothing more is sent. The call's token is cancelled too late for that.
    /// </summary>
    public void Stop()
    {
        lock (_gate)
        {
            _isStopped = true;
            if (!_hasBegun || !source.CanSeek)
                _released.TrySetResult(true);
        }
    }

    public void Grant(int credit)
    {
        lock (_gate)
        {
            _credit += credit;
            Flush();
        }
        _sent.Set();
    }

    /// <summary>Adds an item that is only bytes, in pieces if it is large.</summary>
    public async Task AddBytesAsync(ReadOnlyMemory<byte> bytes)
    {
        do
        {
            var count = Math.Min(bytes.Length, _mostBytes);
            await AddAsync(new(Null, [new(0, bytes[..count])])).ConfigureAwait(false);
            bytes = bytes[count..];
        } while (!bytes.IsEmpty);
    }

    /// <summary>Once this completes, the source may fill its buffers again.</summary>
    public async Task AddAsync(Fragment item)
    {
        while (!TryAdd(item))
            await _sent.WaitAsync().WaitAsync(ended).ConfigureAwait(false);
        ThrowIfStopped();
    }

    private async Task PumpAsync()
    {
        try
        {
            lock (_gate)
            {
                ThrowIfStopped();
                _hasBegun = true;
            }
            Grant(_outlet.Credit);
            await source.ReadInto(this, ended).ConfigureAwait(false);
            lock (_gate)
            {
                _isEndDue = true;
                Flush();
            }
        }
        catch (Exception error)
        {
            // Once the call has ended, nobody is left to hear of it.
            if (!_isStopped)
                onError(error);
        }
        _released.TrySetResult(true);
    }

    private void ThrowIfStopped()
    {
        if (_isStopped)
            throw new OperationCanceledException(ended);
    }

    private bool TryAdd(Fragment item)
    {
        ThrowIfStopped();
        var size = item.Size + (item.Runs.Length * RunBytes) + 1;
        lock (_gate)
        {
            if (_size + size > _mostBytes)
                Flush();
            if (_size > 0 && _size + size > _mostBytes)
                return false;
            var leavesNow = size >= _mostBytes;
            if (leavesNow && !Admit(size))
                return false;
            Items.Add(_size == 0 ? "["u8 : ","u8);
            foreach (var run in item.Runs)
                _runs.Add(new(Items.Length + run.At, leavesNow ? run.Bytes : run.Bytes.ToArray()));
            Items.Add(item.Json.Span);
            _size += size;
            if (leavesNow)
                Send();
            else if (_credit > 0)
                FlushSoon();
            return true;
        }
    }

    /// <summary>
    /// Another thread sends what has gathered by then, so no item waits for the next, even if the source blocks.
    /// </summary>
    private void FlushSoon()
    {
        if (_isFlushDue)
            return;
        _isFlushDue = true;
        _ = Task.Run(() =>
        {
            lock (_gate)
            {
                _isFlushDue = false;
                Flush();
            }
        });
    }

    private void Flush()
    {
        if ((_size > 0 || _isEndDue) && Admit(_size))
            Send();
    }

    /// <summary>Whether items of this size may go now. If so, they must.</summary>
    private bool Admit(long size) => !_isStopped && _credit > 0 && (_outlet.Admit?.Invoke(size + KeysBytes) ?? true);

    private void Send()
    {
        Items.Add(_size == 0 ? "[]"u8 : "]"u8);
        var items = new Fragment(Items.Segment, [.. _runs]);
        _outlet.Send(
            MessageWriter.Begin("feed"u8, _outlet.Id).With("end"u8, _isEndDue).With("items"u8, items),
            _isEndDue
        );
        Items.Clear();
        _runs.Clear();
        (_credit, _size, _isEndDue) = (_credit - 1, 0, false);
    }
}
