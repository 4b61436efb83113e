using System.IO.Pipes;

namespace Cmdwire;

/// <summary>A Unix socket, or a named pipe on Windows. It carries what stdio does.</summary>
internal sealed class SocketConnection(string path) : IConnection
{
    private const string PipePrefix = @"\\.\pipe\";

    /// <summary>A Windows pipe is busy for a moment after each client that it accepts.</summary>
    private const int BusyPipeMs = 1000;

    // Outside Windows, .NET takes a pipe's name that is a full path for that of a Unix socket.
    private readonly NamedPipeClientStream _stream = new(
        ".",
        Platform.IsWindows ? path.Substring(PipePrefix.Length) : path,
        PipeDirection.InOut,
        PipeOptions.Asynchronous
    );

    public string Name => $"The connection to unix:{path}";

    public static string FullPath(string path)
    {
        var isRight = Platform.IsWindows ? path.StartsWith(PipePrefix, StringComparison.OrdinalIgnoreCase) : path != "";
        if (!isRight)
            throw new ArgumentException(
                $"A local socket's address is unix:PATH, and on Windows unix:{PipePrefix}NAME."
            );
        return Platform.IsWindows ? path : Path.GetFullPath(path);
    }

    public async Task ConnectAsync(CancellationToken cancellationToken)
    {
        try
        {
            await _stream.ConnectAsync(Platform.IsWindows ? BusyPipeMs : 0, cancellationToken).ConfigureAwait(false);
        }
        catch (TimeoutException)
        {
            throw new IOException("no server listens there.");
        }
    }

    public Task WriteAsync(ArraySegment<byte> messages, Terms? terms) => _stream.SendAsync(messages);

    public async Task<string> ReadAllAsync(byte[] buffer, MessageReader reader)
    {
        int count;
        while ((count = await _stream.ReadAsync(buffer, 0, buffer.Length).ConfigureAwait(false)) > 0)
            reader.Push(buffer.AsSpan(0, count));
        reader.End();
        return "was closed by the server";
    }

    public Task SayGoodbyeAsync()
    {
        Dispose();
        return Task.CompletedTask;
    }

    public void Dispose() => _stream.Dispose();
}
