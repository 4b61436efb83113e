using System.Net.Http;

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

    public Task OpenAsync() => Task.CompletedTask;

    public IAttempt Send(Request request, IListener listener)
    {
        var client = request.Credit is null ? _forCalls : _forStreams;
        var attempt = new HttpAttempt(endpoint, state, client, request, listener);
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
        return new(handler) { Timeout = Timeout.InfiniteTimeSpan, DefaultRequestHeaders = { ExpectContinue = false } };
    }
}
