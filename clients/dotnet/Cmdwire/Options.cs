using System.Net.Http;
using System.Net.Security;

namespace Cmdwire;

/// <summary>What <see cref="ClientOptions.OnState"/> hears.</summary>
public enum ConnectionState
{
    /// <summary>The server has answered again, after it was lost.</summary>
    Connected,

    /// <summary>The server is lost. Only a call or a retry connects again.</summary>
    Disconnected,
}

/// <summary>How a client reaches its server. It is read once, when the client is made.</summary>
public sealed class ClientOptions
{
    /// <summary>The bearer token for HTTP and WebSocket. Space and line ends around it are dropped.</summary>
    public string? Token { get; set; }

    /// <summary>
    /// Gives the token for each connection and each HTTP request, in place of <see cref="Token"/>. If it throws, that
    /// counts as a lost connection.
    /// </summary>
    public Func<CancellationToken, ValueTask<string?>>? TokenProvider { get; set; }

    /// <summary>Extra headers for each HTTP request and each WebSocket handshake.</summary>
    public IDictionary<string, string> Headers { get; } =
        new Dictionary<string, string>(StringComparer.OrdinalIgnoreCase);

    /// <summary>
    /// Sends every HTTP request, and on .NET 10 every WebSocket handshake, in place of the client's own handler. The
    /// client does not dispose it.
    /// </summary>
    public HttpMessageHandler? HttpMessageHandler { get; set; }

    /// <summary>
    /// The default of <see cref="CallOptions.Timeout"/>. Streams and <see cref="CmdwireClient.ReadyAsync"/> do not
    /// get it.
    /// </summary>
    public TimeSpan? Timeout { get; set; }

    /// <summary>
    /// How often a keyed call or a subscription is tried again. By default 5 times, and a subscription without end.
    /// </summary>
    public int? Retries { get; set; }

    /// <summary>
    /// Hears when the server is lost, with the cause, and when it has answered again. It runs on the thread pool, in
    /// order, and hears nothing of the first connection or of disposal. What it throws is ignored.
    /// </summary>
    public Action<ConnectionState, ConnectionException?>? OnState { get; set; }

    /// <summary>Judges the server's TLS certificate in place of the system.</summary>
    public RemoteCertificateValidationCallback? CertificateValidation { get; set; }

    /// <summary>The folder in which a child runs. By default the current one.</summary>
    public string? WorkingDirectory { get; set; }

    /// <summary>Variables that a child gets besides those of this process. A null value takes one away.</summary>
    public IDictionary<string, string?> Environment { get; } = new Dictionary<string, string?>();

    /// <summary>
    /// Gets each line of a child's stderr and stray stdout, in order. By default they go to
    /// <see cref="Console.Error"/>.
    /// </summary>
    public Action<string>? OnStderr { get; set; }

    /// <summary>Whether the next call starts another child after one has died.</summary>
    public bool Restart { get; set; }

    /// <summary>
    /// Kills a child that has answered no probe for so long. A command that only waits is not stuck. A child that is
    /// starting gets at least 30 s.
    /// </summary>
    public TimeSpan? StuckAfter { get; set; }

    /// <summary>
    /// The options of the methods that use reflection. Start from <see cref="WireJson.CreateOptions"/>.
    /// </summary>
    public JsonSerializerOptions? SerializerOptions { get; set; }
}

/// <summary>What one call takes besides its arguments. Calls may share one.</summary>
public sealed record CallOptions
{
    internal static readonly CallOptions None = new();

    /// <summary>
    /// Goes to the server. If that has not answered 2 s later, the client gives the reason <c>timeout</c> itself.
    /// </summary>
    public TimeSpan? Timeout { get; set; }

    /// <summary>
    /// Makes the call run once however often it is sent, so that the client may retry it. Printable ASCII.
    /// </summary>
    public string? IdempotencyKey { get; set; }

    /// <summary>
    /// Is told of progress on the thread pool, in order and before the result. <see cref="Progress{T}"/> posts each
    /// report on, which keeps that order only under a synchronization context; elsewhere, use <see cref="OnInterim"/>.
    /// </summary>
    public IProgress<CallProgress>? Progress { get; set; }

    /// <summary>
    /// Gets interim envelopes on the thread pool, in order and before the result. If it throws, so does the call.
    /// </summary>
    public Action<Envelope>? OnInterim { get; set; }

    /// <summary>
    /// As <see cref="OnInterim"/>, but each task is awaited before the next message, which slows the command. The token
    /// is cancelled when the call is cancelled, times out or is disposed.
    /// </summary>
    public Func<Envelope, CancellationToken, Task>? OnInterimAsync { get; set; }

    /// <summary>As <see cref="OnInterimAsync"/>, but only for progress.</summary>
    public Func<CallProgress, CancellationToken, Task>? OnProgressAsync { get; set; }

    /// <summary>Answers the command's questions ahead, by name.</summary>
    public Arguments? Answers { get; set; }

    /// <summary>Answers the command's questions when it asks. HTTP cannot ask.</summary>
    public Questions? Questions { get; set; }

    /// <summary>The cursor from which a subscription goes on.</summary>
    public string? After { get; set; }

    /// <summary>
    /// Makes the exception for each declared error, by its name. Others are thrown as a plain
    /// <see cref="CallException"/>.
    /// </summary>
    public IReadOnlyDictionary<string, Func<Envelope, CallException>>? Errors { get; set; }

    internal bool WantsInterims =>
        this is not { OnInterim: null, OnInterimAsync: null, Progress: null, OnProgressAsync: null };

    internal CallException ExceptionFor(string command, Envelope envelope) =>
        Errors is not null && envelope.Error is { } name && Errors.TryGetValue(name, out var make)
            ? make(envelope)
            : new(command, envelope);
}
