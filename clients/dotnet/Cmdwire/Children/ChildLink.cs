namespace Cmdwire;

/// <summary>
/// Calls on the stdin and stdout of a child process, and with <see cref="ClientOptions.Restart"/> of those that take
/// its place.
/// </summary>
internal sealed class ChildLink : ILink
{
    /// <summary>A child that has lived this long is no part of a crash loop.</summary>
    private const int SteadyMs = 10_000;

    /// <summary>How long a child that may be exiting gets to show whether it is.</summary>
    private const int DoubtMs = 2000;

    private readonly object _gate = new();
    private readonly Launch _launch;
    private readonly Action<string> _onStderr;
    private readonly LinkState _state;
    private readonly bool _restarts;
    private readonly long? _stuckMs;
    private readonly TaskCompletionSource<bool> _closing = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Task _firstStart;
    private Child _child;
    private long _startedAt = Platform.Now;

    /// <summary>How many children in a row, before this one, have had a short life.</summary>
    private int _shortLives;

    public ChildLink(Launch launch, ClientOptions options, LinkState state)
    {
        (_launch, _state, _restarts) = (launch, state, options.Restart);
        _stuckMs = Timing.LimitMs(options.StuckAfter, nameof(options.StuckAfter));
        _onStderr = options.OnStderr ?? (line => Console.Error.WriteLine(line));
        var first = _child = NewChild();
        _firstStart = Task.Run(() => first.Start(launch));
    }

    /// <summary>A new child knows neither the keys nor the events of the last.</summary>
    public bool CanRetry => false;

    public int? ProcessId => _child is { IsGone: false } child ? child.ProcessId : null;

    public async Task OpenAsync()
    {
        await _firstStart.ConfigureAwait(false);
        if (_child is { ProcessId: null, Exchange.Failure: { } failure })
            throw failure;
    }

    public IAttempt Send(Request request, IListener listener)
    {
        if (!_restarts)
            return _child.Exchange.Send(request, listener);
        Exchange exchange;
        lock (_gate)
        {
            if (_child.IsGone && !_closing.Task.IsCompleted)
            {
                var (last, next) = (_child, _child = NewChild());
                _ = Task.Run(() => ReplaceAsync(last, next));
            }
            exchange = _child.Exchange;
        }
        return exchange.Send(request, new Doubting(exchange, listener));
    }

    public Task CloseAsync()
    {
        lock (_gate)
            _closing.TrySetResult(true);
        return _child.CloseAsync();
    }

    private Child NewChild() => new(_onStderr, _state, _stuckMs, History);

    private async Task ReplaceAsync(Child last, Child next)
    {
        // Two never run at once, since the last may still hold a file or a port.
        var endedAt = await last.Ended.ConfigureAwait(false);
        _shortLives = endedAt - _startedAt < SteadyMs ? _shortLives + 1 : 0;
        var due = endedAt + (_shortLives > 0 ? Timing.BackoffMs(_shortLives - 1) : 0);
        await _closing.Task.EndsWithinAsync((int)Math.Max(0, due - Platform.Now)).ConfigureAwait(false);
        _startedAt = Platform.Now;
        next.Start(_launch);
    }

    private string History() =>
        _shortLives > 0 && Platform.Now - _startedAt < SteadyMs
            ? $" ({_shortLives + 1} starts in a row have failed within {SteadyMs / 1000} s)"
            : "";

    /// <summary>
    /// A child that exits says <c>internal</c> with its last breath. The caller's next call must not go to it.
    /// </summary>
    private sealed class Doubting(Exchange exchange, IListener listener) : IListener
    {
        public void OnInterim(Envelope envelope) => listener.OnInterim(envelope);

        public void OnFailure(ConnectionException error) => listener.OnFailure(error);

        public void OnEnd(Envelope envelope)
        {
            if (envelope.Reason == "internal")
                _ = EndAfterProbeAsync(envelope);
            else
                listener.OnEnd(envelope);
        }

        private async Task EndAfterProbeAsync(Envelope envelope)
        {
            var probe = new Probe();
            exchange.Send(new("$describe", Fragment.EmptyObject), probe);
            await probe.Task.EndsWithinAsync(DoubtMs).ConfigureAwait(false);
            listener.OnEnd(envelope);
        }
    }

    /// <summary>Completes once the child has answered or has ended.</summary>
    private sealed class Probe()
        : TaskCompletionSource<bool>(TaskCreationOptions.RunContinuationsAsynchronously),
            IListener
    {
        public void OnInterim(Envelope envelope) => TrySetResult(true);

        public void OnEnd(Envelope envelope) => TrySetResult(true);

        public void OnFailure(ConnectionException error) => TrySetResult(false);
    }
}
