using System.Globalization;
using System.Net.WebSockets;
using System.Text.RegularExpressions;

namespace Cmdwire;

/// <summary>A WebSocket: a text frame for each plain message, and binary frames for pieces of binary framing.</summary>
internal sealed class WebSocketConnection(Endpoint endpoint) : IConnection
{
    /// <summary>The server holds a frame whole, so large ones would only cost memory.</summary>
    private const int LargestFrame = 1024 * 1024;

    private readonly ClientWebSocket _socket = new();
    private readonly string _url = endpoint.Url.AbsolutePath.TrimEnd('/').EndsWith("/ws", StringComparison.Ordinal)
        ? endpoint.Base
        : $"{endpoint.Base}/ws";

    public string Name => $"The WebSocket to {_url}";

    public async Task ConnectAsync(CancellationToken cancellationToken)
    {
        var options = _socket.Options;
        options.AddSubProtocol("cmdwire");
        // An older server sends no heartbeats. A write then finds out that its machine has vanished.
        options.KeepAliveInterval = TimeSpan.FromSeconds(15);
        foreach (var header in await endpoint.Access.HeadersAsync(cancellationToken).ConfigureAwait(false))
            options.SetRequestHeader(header.Key, header.Value);
        if (endpoint.Url.IsLoopback && endpoint.Handler is null)
            options.Proxy = null;
        try
        {
#if NET
            options.RemoteCertificateValidationCallback = endpoint.CertificateValidation;
            using var invoker = endpoint.Handler is { } handler ? new HttpMessageInvoker(handler, false) : null;
            await _socket.ConnectAsync(new(_url), invoker, cancellationToken).ConfigureAwait(false);
#else
            if (endpoint is not { CertificateValidation: null, Handler: null })
            {
                throw new PlatformNotSupportedException(
                    "CertificateValidation and HttpMessageHandler need .NET 10 for a WebSocket."
                );
            }
            await _socket.ConnectAsync(new(_url), cancellationToken).ConfigureAwait(false);
#endif
        }
        catch (WebSocketException error)
            when (Regex.Match(ConnectionException.CauseOf(error), "['(](40[13])[')]") is { Success: true } status)
        {
            // Only the message has the status on every runtime.
            throw new ConnectionException(
                $"{Name} could not be opened: the server refused the token or the origin (HTTP {status.Groups[1]}).",
                error
            )
            {
                Envelope = Access.RefusalFor(int.Parse(status.Groups[1].Value, CultureInfo.InvariantCulture)),
            };
        }
    }

    public async Task WriteAsync(ArraySegment<byte> messages, Terms? terms)
    {
        var type = terms is null ? WebSocketMessageType.Text : WebSocketMessageType.Binary;
        for (var at = 0; at < messages.Count;)
        {
            var count = terms is null
                ? messages.AsSpan(at).IndexOf((byte)'\n')
                : (int)Math.Min(messages.Count - at, Math.Min(LargestFrame, terms.MaxMessageBytes));
            await _socket
                .SendAsync(new ArraySegment<byte>(messages.Array!, messages.Offset + at, count), type, true, default)
                .ConfigureAwait(false);
            at += terms is null ? count + 1 : count;
        }
    }

    public async Task<string> ReadAllAsync(byte[] buffer, MessageReader reader)
    {
        while (true)
        {
            var frame = await _socket.ReceiveAsync(new ArraySegment<byte>(buffer), default).ConfigureAwait(false);
            if (frame.MessageType == WebSocketMessageType.Close)
                break;
            reader.Push(buffer.AsSpan(0, frame.Count));
            if (frame is { MessageType: WebSocketMessageType.Text, EndOfMessage: true })
                reader.End();
        }
        return $"closed with code {(int?)_socket.CloseStatus}: "
            + _socket.CloseStatus switch
            {
                WebSocketCloseStatus.EndpointUnavailable => "the server is shutting down",
                WebSocketCloseStatus.MessageTooBig => "a request was larger than the server's limit",
                _ => "the server closed it",
            };
    }

    public async Task SayGoodbyeAsync()
    {
        try
        {
            await _socket.CloseOutputAsync(WebSocketCloseStatus.NormalClosure, null, default).ConfigureAwait(false);
        }
        catch (Exception error)
            when (error is WebSocketException or InvalidOperationException or OperationCanceledException)
        {
            // It has ended already.
        }
    }

    public void Dispose() => _socket.Dispose();
}
