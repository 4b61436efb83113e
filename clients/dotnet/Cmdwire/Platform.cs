using System.Diagnostics;
using System.Runtime.InteropServices;

namespace Cmdwire;

/// <summary>What differs between systems, and what netstandard2.0 lacks.</summary>
internal static class Platform
{
    public const string UsesReflection =
        "It reads or writes values by reflection. Use the overload that takes a JsonTypeInfo or a delegate, or generated code.";

    public static readonly bool IsWindows = RuntimeInformation.IsOSPlatform(OSPlatform.Windows);

    public static readonly bool IsMono = RuntimeInformation.FrameworkDescription.StartsWith(
        "Mono",
        StringComparison.Ordinal
    );

    private static readonly Stopwatch Clock = Stopwatch.StartNew();

    /// <summary>Milliseconds on a clock that is never set.</summary>
    public static long Now => Clock.ElapsedMilliseconds;

    public static byte[] UnclearedBytes(int length) =>
#if NET
        GC.AllocateUninitializedArray<byte>(length);
#else
        new byte[length];
#endif

    /// <summary>Writes and flushes, since .NET Framework buffers a child's stdin.</summary>
    public static async Task SendAsync(this Stream stream, ArraySegment<byte> bytes)
    {
        await stream.WriteAsync(bytes.Array!, bytes.Offset, bytes.Count).ConfigureAwait(false);
        await stream.FlushAsync().ConfigureAwait(false);
    }

    /// <summary>Waits for a task, but no longer than this, and tells whether it has ended.</summary>
    public static async Task<bool> EndsWithinAsync(this Task task, int milliseconds)
    {
        using var timer = new CancellationTokenSource();
        var first = await Task.WhenAny(task, Task.Delay(milliseconds, timer.Token)).ConfigureAwait(false);
        timer.Cancel();
        return first == task;
    }

    /// <summary>Cancels on the thread pool, so that no callback runs under the caller's locks.</summary>
    public static void CancelSoon(this CancellationTokenSource source) => Task.Run(source.Cancel);

    /// <summary>Marks a failure as seen, where it is also reported in another way.</summary>
    public static void Observe(this Task task) => _ = task.Exception;

#if !NET
    public static async Task WaitAsync(this Task task, CancellationToken cancellationToken)
    {
        var cancelled = new TaskCompletionSource<bool>(TaskCreationOptions.RunContinuationsAsynchronously);
        using var registration = cancellationToken.Register(() => cancelled.TrySetCanceled(cancellationToken));
        await (await Task.WhenAny(task, cancelled.Task).ConfigureAwait(false)).ConfigureAwait(false);
    }
#endif
}
