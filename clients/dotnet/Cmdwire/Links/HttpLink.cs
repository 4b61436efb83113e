using System.Net.Http;
using System.Net.Http.Headers;

namespace Cmdwire;

/// <summary>Calls as POST requests.</summary>
internal sealed class HttpLink(Endpoint endpoint, LinkState state) : ILink
{
    /// <summary>
    /// More calls than this wait for a connection, which keeps one client well inside a server's limit.
    /// </summary>
    private readonly HttpClient _forCalls = NewClient(endpoint, 256);

    /// <summary>Streams may never end, so nothing may wait for their connections.</summary>
    private readonly HttpClient _forStreams = NewClient(endpoint, int.MaxValue);

    public bool CanRetry => true;

    public Endpoint Endpoint => endpoint;

    public LinkState State => state;

    /// <summary>Whether a response has shown it.</summary>
    public bool HasBinaryFraming { get; private set; }

    /// <summary>The interval that the latest response told, or 0.</summary>
    public int HeartbeatMs { get; private set; }

    /// <summary>Takes the type of a response in binary framing, and gives the interval of its heartbeats.</summary>
    public int LearnFrom(MediaTypeHeaderValue type)
    {
        HasBinaryFraming = true;
        var told = type.Parameters.FirstOrDefault(each => each.Name == "heartbeat")?.Value;
        return HeartbeatMs = int.TryParse(told, out var ms) ? ms : 0;
    }

    public Task OpenAsync() => Task.CompletedTask;

    public IAttempt Send(Request request, IListener listener)
    {
        var client = request.Credit is null ? _forCalls : _forStreams;
        var attempt = new HttpAttempt(this, client, request, listener);
        _ = Task.Run(attempt.RunAsync);
        return attempt;
    }

    public Task CloseAsync()
    {
        _forCalls.Dispose();
        _forStreams.Dispose();
        return Task.CompletedTask;
    }

    private static HttpClient NewClient(Endpoint endpoint, int connections)
    {
        if (endpoint.Handler is { } given)
            return ClientOn(given, isOwned: false);
#if NET
        var handler = new SocketsHttpHandler
        {
            ConnectTimeout = TimeSpan.FromMilliseconds(Timing.ConnectMs),
            // Shorter than any server keeps an idle connection, so that a call is not lost on one that is being closed.
            PooledConnectionIdleTimeout = TimeSpan.FromSeconds(4),
            // Hanging up is what cancels a call.
            MaxResponseDrainSize = 0,
            SslOptions = { RemoteCertificateValidationCallback = endpoint.CertificateValidation },
        };
#else
        var handler = new HttpClientHandler();
        if (endpoint.CertificateValidation is { } validate)
            handler.ServerCertificateCustomValidationCallback = validate.Invoke;
#endif
        handler.MaxConnectionsPerServer = connections;
        handler.AllowAutoRedirect = false;
        handler.UseCookies = false;
        handler.UseProxy = !endpoint.Url.IsLoopback;
        return ClientOn(handler, isOwned: true);
    }

    private static HttpClient ClientOn(HttpMessageHandler handler, bool isOwned) =>
        new(handler, isOwned)
        {
            Timeout = Timeout.InfiniteTimeSpan,
            DefaultRequestHeaders = { ExpectContinue = false },
        };
}
