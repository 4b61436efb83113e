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
    private readonly Socket _socket = new(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
    private Stream _stream = Stream.Null;

    public HttpResponseReader Response { get; private set; } = new(Stream.Null);

    public async Task OpenAsync(Endpoint endpoint, Uri url, Dictionary<string, string> headers)
    {
        var connecting = ConnectAsync(endpoint, url);
        if (!await connecting.EndsWithinAsync(Timing.ConnectMs).ConfigureAwait(false))
            throw new TimeoutException(Timing.NotConnected);
        await connecting.ConfigureAwait(false);
        Response = new(_stream);
        var host = url.HostNameType == UriHostNameType.Dns ? url.IdnHost : url.Host;
        if (!headers.ContainsKey("Host"))
            headers["Host"] = url.IsDefaultPort ? host : $"{host}:{url.Port}";
        headers["Content-Type"] = BinaryFraming.MediaType;
        headers["Transfer-Encoding"] = "chunked";
        var head =
            $"POST {url.AbsolutePath} HTTP/1.1\r\n{string.Concat(headers.Select(header => $"{header.Key}: {header.Value}\r\n"))}\r\n";
        await _stream.SendAsync(new(Encoding.ASCII.GetBytes(head))).ConfigureAwait(false);
    }

    public async Task SendAsync(UploadBody body, CancellationToken cancellationToken)
    {
        using var chunk = new ByteBuffer();
        Task SendChunkAsync(ArraySegment<byte> bytes)
        {
            chunk.Clear();
            chunk.Add(Encoding.ASCII.GetBytes($"{bytes.Count:x}\r\n"));
            chunk.Add(bytes);
            chunk.Add("\r\n"u8);
            return _stream.SendAsync(chunk.Segment);
        }

        try
        {
            await body.WriteAsync(SendChunkAsync, cancellationToken).ConfigureAwait(false);
            await SendChunkAsync(new([])).ConfigureAwait(false);
        }
        catch (Exception error) when (error is IOException or ObjectDisposedException or OperationCanceledException)
        {
            // The response, or the lack of one, says how the call went.
        }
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
}
