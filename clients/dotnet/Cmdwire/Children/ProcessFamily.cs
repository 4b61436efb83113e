using System.ComponentModel;
using System.Diagnostics;
using System.Runtime.InteropServices;
using System.Text;
using Microsoft.Win32.SafeHandles;

namespace Cmdwire;

/// <summary>
/// A child and what it starts, since the server may stand behind a wrapper such as npx. On Windows they are a job,
/// which the system ends when this process does. Elsewhere they are a process group, and the server exits when it sees
/// its pipes close.
/// </summary>
internal sealed class ProcessFamily(Process process) : IDisposable
{
    /// <summary>How long a process gets after the end of its input, and again after SIGTERM.</summary>
    public const int PatienceMs = 2000;

    private const int PollMs = 20;
    private const int SigKill = 9;
    private const int SigTerm = 15;
    private const int MayExecute = 1;
    private const int ExtendedLimitInformation = 9;
    private const int KillOnJobClose = 0x2000;

    private readonly SafeFileHandle? _job = Platform.IsWindows ? JobOf(process) : null;

    public static bool MayRun(string path) =>
        Platform.IsWindows || access(Encoding.UTF8.GetBytes($"{path}\0"), MayExecute) == 0;

    /// <summary>Asks them to stop. Windows has no way to, so there they only get more time.</summary>
    public void Terminate()
    {
        if (!Platform.IsWindows && kill(-process.Id, SigTerm) != 0)
            _ = kill(process.Id, SigTerm);
    }

    public void Kill()
    {
        _job?.Dispose();
        if (!Platform.IsWindows && kill(-process.Id, SigKill) == 0)
            return;
        try
        {
#if NET
            process.Kill(entireProcessTree: true);
#else
            process.Kill();
#endif
        }
        catch (Exception error) when (error is InvalidOperationException or Win32Exception or AggregateException)
        {
            // It has just ended by itself.
        }
    }

    /// <summary>Ends what the child has left behind, once it has exited.</summary>
    public async Task EndOrphansAsync()
    {
        _job?.Dispose();
        if (Platform.IsWindows || kill(-process.Id, SigTerm) != 0)
            return;
        for (var deadline = Platform.Now + PatienceMs; Platform.Now < deadline;)
        {
            await Task.Delay(PollMs).ConfigureAwait(false);
            if (kill(-process.Id, 0) != 0)
                return;
        }
        _ = kill(-process.Id, SigKill);
    }

    public void Dispose()
    {
        _job?.Dispose();
        process.Dispose();
    }

    /// <summary>Null where Windows allows no job. The server then still exits when its pipes close.</summary>
    private static SafeFileHandle? JobOf(Process process)
    {
        // JOBOBJECT_EXTENDED_LIMIT_INFORMATION, all zero but for LimitFlags, which follows two 64-bit times.
        var limits = new int[(IntPtr.Size == 8 ? 144 : 112) / sizeof(int)];
        limits[4] = KillOnJobClose;
        var handle = CreateJobObjectW(IntPtr.Zero, IntPtr.Zero);
        var job = new SafeFileHandle(handle, ownsHandle: true);
        var isLimited =
            !job.IsInvalid
            && SetInformationJobObject(handle, ExtendedLimitInformation, limits, limits.Length * sizeof(int)) != 0;
        if (isLimited && AssignProcessToJobObject(handle, process.Handle) != 0)
            return job;
        job.Dispose();
        return null;
    }

    [DllImport("libc")]
    private static extern int kill(int pid, int signal);

    [DllImport("libc")]
    private static extern int access(byte[] path, int mode);

    [DllImport("kernel32")]
    private static extern IntPtr CreateJobObjectW(IntPtr attributes, IntPtr name);

    [DllImport("kernel32")]
    private static extern int SetInformationJobObject(IntPtr job, int kind, int[] information, int length);

    [DllImport("kernel32")]
    private static extern int AssignProcessToJobObject(IntPtr job, IntPtr process);
}
