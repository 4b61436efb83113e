using System.Net.Security;
using System.Net.Sockets;
using System.Text;

namespace Cmdwire;

/// <summary>
/// A POST with a stream argument, on a connection of its own. HttpClient reads no HTTP/1.1 response until it has sent
/// the whole body, so with it a command that yields while it reads would stall, and a refusal would wait for the end of
/// the upload.
/// </summary>
internal sealed class HttpUpload : IDisposable
{
    /// <summary>How many feeds may be with the network at once.</summary>
    private const int FeedsAhead = 4;

    /// <summary>
    /// A server ends an upload that pauses for its <c>requestTimeoutMs</c>, and does not say how long that is.
    /// </summary>
    private const int QuietMs = 250;

    private readonly Socket _socket = new(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
    private readonly Queue<(ByteBuffer Message, bool IsLast)> _waiting = new();
    private readonly Signal _added = new();
    private Stream _stream = Stream.Null;

    public HttpResponseReader Response { get; private set; } = new(Stream.Null);

    public async Task OpenAsync(Endpoint endpoint, Uri url, Dictionary<string, string> headers)
    {
        var connecting = ConnectAsync(endpoint, url);
        if (!await connecting.EndsWithinAsync(Timing.ConnectMs).ConfigureAwait(false))
            throw new TimeoutException(Timing.NotConnected);
        await connecting.ConfigureAwait(false);
        Response = new(_stream);
        headers["Host"] =
            (url.HostNameType == UriHostNameType.Dns ? url.IdnHost : url.Host)
            + (url.IsDefaultPort ? "" : $":{url.Port}");
        headers["Content-Type"] = FastForm.MediaType;
        headers["Transfer-Encoding"] = "chunked";
        var head =
            $"POST {url.AbsolutePath} HTTP/1.1\r\n{string.Concat(headers.Select(header => $"{header.Key}: {header.Value}\r\n"))}\r\n";
        await _stream.SendAsync(new(Encoding.ASCII.GetBytes(head))).ConfigureAwait(false);
    }

    /// <summary>Sends the request, and then the feeds as fast as the network takes them.</summary>
    public void Send(MessageWriter request, Feeder feeder, long id)
    {
        Add(request, false);
        feeder.Start(new(id, FeedsAhead, Feeder.FeedBytes, Add));
        _ = WriteAllAsync(feeder);
    }

    public void Dispose()
    {
        _socket.Dispose();
        _stream.Dispose();
    }

    private async Task ConnectAsync(Endpoint endpoint, Uri url)
    {
        await _socket.ConnectAsync(url.IdnHost, url.Port).ConfigureAwait(false);
        _stream = new NetworkStream(_socket);
        if (url.Scheme != "https")
            return;
        var secure = new SslStream(_stream, false, endpoint.CertificateValidation);
        _stream = secure;
        await secure.AuthenticateAsClientAsync(url.IdnHost).ConfigureAwait(false);
    }

    private void Add(MessageWriter message, bool isLast)
    {
        var bytes = new ByteBuffer();
        message.WriteTo(bytes);
        lock (_waiting)
            _waiting.Enqueue((bytes, isLast));
        _added.Set();
    }

    private (ByteBuffer Message, bool IsLast)? Next()
    {
        lock (_waiting)
            return _waiting.Count > 0 ? _waiting.Dequeue() : null;
    }

    private async Task WriteAllAsync(Feeder feeder)
    {
        using var chunk = new ByteBuffer();
        try
        {
            for (var isOver = false; !isOver; chunk.Clear())
            {
                var next = Next();
                if (next is var (message, isLast))
                {
                    using (message)
                        AddChunk(chunk, message.Span);
                    if (isLast)
                        AddChunk(chunk, []);
                    isOver = isLast;
                }
                else if (await _added.WaitAsync().EndsWithinAsync(QuietMs).ConfigureAwait(false))
                    continue;
                else
                    AddChunk(chunk, "\n"u8);
                await _stream.SendAsync(chunk.Segment).ConfigureAwait(false);
                if (next is not null)
                    feeder.Grant(1);
            }
        }
        catch (Exception error) when (error is IOException or ObjectDisposedException)
        {
            // The response, or the lack of one, says how the call went.
        }
    }

    private static void AddChunk(ByteBuffer chunk, ReadOnlySpan<byte> bytes)
    {
        chunk.Add(Encoding.ASCII.GetBytes($"{bytes.Length:x}\r\n"));
        chunk.Add(bytes);
        chunk.Add("\r\n"u8);
    }
}
