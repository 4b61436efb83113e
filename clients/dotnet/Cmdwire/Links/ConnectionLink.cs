using System.Buffers;
using System.Diagnostics.CodeAnalysis;

namespace Cmdwire;

/// <summary>A socket or a WebSocket, as the two streams of bytes that it carries.</summary>
internal interface IConnection : IDisposable
{
    /// <summary>How a sentence about it starts.</summary>
    string Name { get; }

    Task ConnectAsync(CancellationToken cancellationToken);

    Task WriteAsync(ArraySegment<byte> messages, Terms? terms);

    /// <summary>Reads until the connection ends, and says why it has.</summary>
    Task<string> ReadAllAsync(byte[] buffer, MessageReader reader);

    /// <summary>Tells the server that nothing more will come, where there is a way to.</summary>
    Task SayGoodbyeAsync();
}

/// <summary>Calls on one connection, which the next call opens again if it has ended.</summary>
internal sealed class ConnectionLink(Func<IConnection> newConnection, LinkState state) : ILink
{
    private const int CloseMs = 1000;
    private readonly object _gate = new();
    private Session? _session;
    private bool _isClosed;

    public bool CanRetry => true;

    public Task OpenAsync() => Current().Opened;

    public IAttempt Send(Request request, IListener listener) => Current().Exchange.Send(request, listener);

    public Task CloseAsync()
    {
        lock (_gate)
            _isClosed = true;
        return _session?.CloseAsync() ?? Task.CompletedTask;
    }

    private Session Current()
    {
        lock (_gate)
        {
            if (_session is not null && (_isClosed || _session.Exchange.Failure is null))
                return _session;
            if (_isClosed)
                throw ConnectionException.Closed();
            return _session = new(newConnection(), state, _session?.HeartbeatMs ?? 0);
        }
    }

    [SuppressMessage("Design", "CA1001", Justification = "Release ends the watch, and the token source has no timer.")]
    private sealed class Session
    {
        private readonly IConnection _connection;
        private readonly LinkState _state;
        private readonly SilenceWatch _silence;
        private readonly CancellationTokenSource _opening = new();
        private readonly Outbox _outbox;
        private readonly TaskCompletionSource<bool> _opened = new(TaskCreationOptions.RunContinuationsAsynchronously);
        private readonly Task _ended;

        public Session(IConnection connection, LinkState state, long heartbeatMs)
        {
            (_connection, _state, HeartbeatMs) = (connection, state, heartbeatMs);
            Exchange = new(OnAgreed, wantsHeartbeats: true);
            _silence = new(ms => End(new($"{connection.Name} was lost: {SilenceWatch.NoHeartbeat(ms)}")));
            _outbox = new(
                messages => connection.WriteAsync(messages, Exchange.Terms),
                error => _ = EndAfterWriteAsync(error)
            );
            _ended = Task.Run(RunAsync);
        }

        public Exchange Exchange { get; }

        /// <summary>The server's interval. Until it has told that, the last connection's counts.</summary>
        public long HeartbeatMs { get; private set; }

        public Task Opened => _opened.Task;

        public async Task CloseAsync()
        {
            Exchange.Fail(ConnectionException.Closed());
            if (Opened.Status == TaskStatus.RanToCompletion)
                await SayGoodbyeAsync().EndsWithinAsync(CloseMs).ConfigureAwait(false);
            Release();
        }

        private void OnAgreed(Terms? terms)
        {
            _silence.ExpectHeartbeats(HeartbeatMs = terms?.HeartbeatMs ?? 0);
            _state.Heard();
        }

        private async Task SayGoodbyeAsync()
        {
            await _outbox.CloseAsync().ConfigureAwait(false);
            await _connection.SayGoodbyeAsync().ConfigureAwait(false);
            await _ended.ConfigureAwait(false);
        }

        private async Task RunAsync()
        {
            var buffer = ArrayPool<byte>.Shared.Rent(MessageReader.ChunkBytes);
            using var reader = new MessageReader(line => Exchange.Receive(line), _silence.Heard);
            try
            {
                await ConnectAsync().ConfigureAwait(false);
                _silence.ExpectHeartbeats(HeartbeatMs);
                Exchange.Open(_outbox);
                _opened.TrySetResult(true);
                End(new($"{_connection.Name} {await _connection.ReadAllAsync(buffer, reader).ConfigureAwait(false)}."));
            }
            catch (Exception error)
            {
                End(FailureOf(error));
            }
            ArrayPool<byte>.Shared.Return(buffer);
        }

        private async Task ConnectAsync()
        {
            using var limit = CancellationTokenSource.CreateLinkedTokenSource(_opening.Token);
            limit.CancelAfter(Timing.ConnectMs);
            try
            {
                await _connection.ConnectAsync(limit.Token).ConfigureAwait(false);
            }
            catch (Exception) when (limit.IsCancellationRequested)
            {
                throw new TimeoutException(Timing.NotConnected);
            }
        }

        /// <summary>The reading side may be about to learn the better reason, such as a close code.</summary>
        private async Task EndAfterWriteAsync(Exception error)
        {
            if (!await _ended.EndsWithinAsync(CloseMs).ConfigureAwait(false))
                End(FailureOf(error));
        }

        private ConnectionException FailureOf(Exception error) =>
            error as ConnectionException
            ?? new(
                $"{_connection.Name} {(Opened.IsCompleted ? "was lost" : "could not be opened")}: {ConnectionException.CauseOf(error)}",
                error
            );

        private void End(ConnectionException error)
        {
            if (Exchange.Failure is null)
                _state.Lost(error);
            Exchange.Fail(error);
            if (_opened.TrySetException(error))
                Opened.Observe();
            Release();
        }

        private void Release()
        {
            _silence.Dispose();
            _opening.CancelSoon();
            _connection.Dispose();
        }
    }
}
