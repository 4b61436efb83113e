namespace Cmdwire;

/// <summary>What the calls of one client share.</summary>
internal sealed class Caller(ILink link, int? retries, long? timeoutMs)
{
    private readonly HashSet<Call> _underWay = [];
    private Task? _closing;

    public ILink Link => link;

    public int? Retries => retries;

    public long? TimeoutMs => timeoutMs;

    public void Add(Call call)
    {
        lock (_underWay)
        {
            if (_closing is not null)
                throw new ObjectDisposedException(nameof(CmdwireClient));
            _underWay.Add(call);
        }
    }

    public void Remove(Call call)
    {
        lock (_underWay)
            _underWay.Remove(call);
    }

    public Task CloseAsync()
    {
        lock (_underWay)
        {
            Call[] calls = [.. _underWay];
            return _closing ??= Task.Run(() =>
            {
                foreach (var call in calls)
                    call.Abort(ConnectionException.Closed());
                return link.CloseAsync();
            });
        }
    }
}
