using System.IO.Pipes;
using System.Runtime.InteropServices;

namespace Cmdwire;

/// <summary>
/// A Linux pipe holds 64 KiB, which is less than one message of a stream, so its two ends would take turns.
/// </summary>
internal static class Pipes
{
    private const int SetPipeSize = 1031;

    /// <summary>Small enough that many children stay within what Linux allows one user.</summary>
    private const int PipeBytes = 256 * 1024;

    /// <summary>Where the system refuses, the pipe stays as it is.</summary>
    public static void Widen(Stream stream)
    {
        if (!RuntimeInformation.IsOSPlatform(OSPlatform.Linux) || stream is not PipeStream pipe)
            return;
        _ = fcntl((int)pipe.SafePipeHandle.DangerousGetHandle(), SetPipeSize, PipeBytes);
    }

    [DllImport("libc")]
    private static extern int fcntl(int descriptor, int command, int value);
}
