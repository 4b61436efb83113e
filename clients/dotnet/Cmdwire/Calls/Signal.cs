namespace Cmdwire;

/// <summary>
/// Wakes one waiter on the thread pool, who then checks again what it waits for. A signal that comes early is kept.
/// </summary>
internal sealed class Signal
{
    private readonly object _gate = new();
    private TaskCompletionSource<bool>? _waiter;
    private bool _isSet;

    public void Set()
    {
        lock (_gate)
        {
            _isSet = true;
            _waiter?.SetResult(true);
            _waiter = null;
        }
    }

    public Task WaitAsync()
    {
        lock (_gate)
        {
            if (!_isSet)
                return (_waiter ??= new(TaskCreationOptions.RunContinuationsAsynchronously)).Task;
            _isSet = false;
            return Task.CompletedTask;
        }
    }
}
