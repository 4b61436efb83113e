using System.Collections.Concurrent;

namespace Cmdwire.Adapter;

/// <summary>What a callback throws when the runner tells it to.</summary>
internal sealed class CallbackException : Exception;

/// <summary>The runner, as the adapter talks to it.</summary>
internal sealed class Runner(TextWriter output)
{
    private readonly ConcurrentDictionary<int, TaskCompletionSource<JsonObject>> _waiting = new();
    private int _lastNumber;

    public void Say(int id, JsonObject message)
    {
        message["id"] = id;
        var line = $"{message.ToJsonString()}\n";
        lock (output)
            output.Write(line);
    }

    /// <summary>Tells of a callback, and gives the reply that says what it does.</summary>
    public async Task<JsonObject> CallBackAsync(int id, string callback, JsonObject? details = null)
    {
        var number = Interlocked.Increment(ref _lastNumber);
        var waiting = _waiting[number] = new(TaskCreationOptions.RunContinuationsAsynchronously);
        details ??= [];
        (details["callback"], details["number"]) = (callback, number);
        Say(id, details);
        var reply = await waiting.Task;
        return reply.ContainsKey("throw") ? throw new CallbackException() : reply;
    }

    public void TakeReply(JsonObject reply)
    {
        if (_waiting.TryRemove((int)reply["reply"]!, out var waiting))
            waiting.SetResult(reply);
    }
}
