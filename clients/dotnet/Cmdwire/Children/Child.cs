using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;
using System.Text;

namespace Cmdwire;

/// <summary>One child process. Its exchange takes calls at once, and holds them until it has started.</summary>
[SuppressMessage("Design", "CA1001", Justification = "Stop releases the watch.")]
internal sealed class Child
{
    /// <summary>
    /// How long the pipes may stay open after the child has exited, as they do where a grandchild holds them.
    /// </summary>
    private const int LastOutputMs = 500;

    /// <summary>Loading an app and running its <c>setup</c> may take longer than a stuck child gets.</summary>
    private const int StartMs = 30_000;

    private readonly ChildLog _log;
    private readonly LinkState _state;
    private readonly long? _stuckMs;
    private readonly Func<string> _history;
    private readonly SilenceWatch _silence;
    private readonly TaskCompletionSource<long> _stuck = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource<bool> _stopping = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource<long> _ended = new(TaskCreationOptions.RunContinuationsAsynchronously);

    /// <param name="onStderr">Gets the lines of its stderr and its stray stdout.</param>
    /// <param name="state">Is told when it answers and when it ends.</param>
    /// <param name="stuckMs">It is killed once it has answered nothing for so long.</param>
    /// <param name="history">Says more of a failure at this moment.</param>
    public Child(Action<string> onStderr, LinkState state, long? stuckMs, Func<string> history)
    {
        (_log, _state, _stuckMs, _history) = (new(onStderr), state, stuckMs, history);
        Exchange = new(OnAgreed);
        _silence = new(ms =>
        {
            _stuck.TrySetResult(ms);
            Stop();
        });
    }

    public Exchange Exchange { get; }

    /// <summary>Null until it has started.</summary>
    public int? ProcessId { get; private set; }

    /// <summary>Whether a call that is sent now can no longer be answered.</summary>
    public bool IsGone => _stopping.Task.IsCompleted;

    /// <summary>Gives the time at which it failed to start, or had ended with all that it started.</summary>
    public Task<long> Ended => _ended.Task;

    /// <summary>A failure is left in the exchange.</summary>
    public void Start(Launch launch)
    {
        try
        {
            if (IsGone)
                End(ConnectionException.Closed());
            else
            {
                var process = launch.Start();
                ProcessId = process.Id;
                _ = WatchAsync(process);
            }
        }
        catch (Exception error)
        {
            End(new($"{launch.Program} could not be started{_history()}: {error.Message}", error));
        }
    }

    public async Task CloseAsync()
    {
        Exchange.Fail(ConnectionException.Closed());
        Stop();
        await Ended.ConfigureAwait(false);
        await _log.Delivered.EndsWithinAsync(LastOutputMs).ConfigureAwait(false);
    }

    private void OnAgreed(Terms? terms)
    {
        _state.Heard();
        _silence.Start(_stuckMs ?? 0, Exchange.Probe);
    }

    private void Stop()
    {
        _silence.Dispose();
        _stopping.TrySetResult(true);
    }

    private async Task WatchAsync(Process process)
    {
        using var family = new ProcessFamily(process);
        var exited = new TaskCompletionSource<bool>(TaskCreationOptions.RunContinuationsAsynchronously);
        process.Exited += (_, _) => exited.TrySetResult(true);
        process.EnableRaisingEvents = true;
        if (process.HasExited)
            exited.TrySetResult(true);
        var (stdin, stdout, stderr) = (
            process.StandardInput.BaseStream,
            process.StandardOutput.BaseStream,
            process.StandardError.BaseStream
        );
        Pipes.Widen(stdin);
        Pipes.Widen(stdout);
        var outbox = new Outbox(stdin.SendAsync, _ => Stop());
        if (_stuckMs is { } stuckMs)
            _silence.Start(Math.Max(stuckMs, StartMs));
        Exchange.Open(outbox);
        var output = Task.WhenAll(OnOwnThread(stdout, ReadReplies), OnOwnThread(stderr, ReadStderr));

        await Task.WhenAny(exited.Task, _stopping.Task).ConfigureAwait(false);
        Stop();
        _ = EndInputAsync(outbox, stdin);
        if (_stuck.Task.IsCompleted)
            family.Kill();
        else if (!await exited.Task.EndsWithinAsync(ProcessFamily.PatienceMs).ConfigureAwait(false))
        {
            family.Terminate();
            // A wrapper may obey while the server behind it, which holds the pipes, does not.
            var gone = Task.WhenAll(exited.Task, output);
            if (!await gone.EndsWithinAsync(ProcessFamily.PatienceMs).ConfigureAwait(false))
                family.Kill();
        }
        await exited.Task.ConfigureAwait(false);
        await output.EndsWithinAsync(LastOutputMs).ConfigureAwait(false);
        var said = _log.Tail is { Length: > 0 } tail ? $" The end of its stderr:\n{tail}" : "";
        var how = _stuck.Task.IsCompleted
            ? $"was killed, since it answered nothing for {_stuck.Task.Result} ms (StuckAfter)"
            : $"exited with status {process.ExitCode}";
        Fail(new($"The child process {how}{_history()}.{said}"));
        await family.EndOrphansAsync().ConfigureAwait(false);
        _ended.TrySetResult(Platform.Now);
    }

    private static async Task EndInputAsync(Outbox outbox, Stream stdin)
    {
        await outbox.CloseAsync().ConfigureAwait(false);
        try
        {
            stdin.Dispose();
        }
        catch (IOException)
        {
            // The child has closed its end first.
        }
    }

    /// <summary>
    /// A thread that waits on the pipe hears of a reply sooner than the pool would, and Windows has no other way to
    /// read one.
    /// </summary>
    private static Task OnOwnThread(Stream pipe, Action<Stream> read) =>
        Task.Factory.StartNew(
            () =>
            {
                using (pipe)
                    read(pipe);
            },
            CancellationToken.None,
            TaskCreationOptions.LongRunning,
            TaskScheduler.Default
        );

    private void ReadReplies(Stream stdout)
    {
        var buffer = new byte[MessageReader.ChunkBytes];
        using var reader = new MessageReader(new ChildOutput(Exchange, _log.AddLine).Take);
        try
        {
            int count;
            while ((count = stdout.Read(buffer, 0, buffer.Length)) > 0)
            {
                var replies = Exchange.Replies;
                reader.Push(buffer.AsSpan(0, count));
                // Stray text may come from a logger's thread or a grandchild, and shows nothing of the server.
                if (Exchange.Replies > replies)
                    _silence.Heard();
                // Stray output may have damaged the reply to $fast, without which no call can be sent.
                if (Exchange.Failure is not null)
                    Stop();
            }
            reader.End();
        }
        catch (InvalidDataException error)
        {
            Stop();
            Exchange.Fail(new($"{ChildOutput.Interrupted} It held raw bytes, so no later reply can be found.", error));
        }
        finally
        {
            // With this pipe gone no call can be answered, even if the child lives on.
            Stop();
        }
    }

    private void ReadStderr(Stream stderr)
    {
        using var reader = new StreamReader(stderr, new UTF8Encoding(false));
        _log.AddLinesOf(reader);
    }

    private void Fail(ConnectionException error)
    {
        Stop();
        _state.Lost(error);
        Exchange.Fail(error);
    }

    private void End(ConnectionException error)
    {
        Fail(error);
        _ended.TrySetResult(Platform.Now);
    }
}
