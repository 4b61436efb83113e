using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization.Metadata;

namespace Cmdwire;

/// <summary>
/// Calls the commands of one server. Keep one for as long as you need the server; any number of threads may share it.
/// </summary>
public sealed class CmdwireClient : IAsyncDisposable, IDisposable
{
    /// <summary>
    /// The name of the <see cref="System.Diagnostics.ActivitySource"/> that has an activity for each call.
    /// </summary>
    public const string ActivitySourceName = "Cmdwire";

    private readonly Caller _caller;
    private readonly LinkState _state;
    private readonly JsonSerializerOptions? _serializerOptions;
    private Reflected? _reflected;

    private CmdwireClient(ClientOptions? options, Func<ClientOptions, LinkState, ILink> link)
    {
        options ??= new();
        if (options.Retries < 0)
            throw new ArgumentOutOfRangeException(nameof(options), "Retries must be 0 or more.");
        _serializerOptions = options.SerializerOptions;
        _state = new(options.OnState);
        var timeoutMs = Timing.LimitMs(options.Timeout, nameof(options.Timeout));
        _caller = new(link(options, _state), options.Retries, timeoutMs);
    }

    /// <summary>The process id of a child, while it runs. Behind a wrapper such as npx, it is the wrapper's.</summary>
    public int? ProcessId => (_caller.Link as ChildLink)?.ProcessId;

    /// <summary>
    /// Starts a server as a child process, such as <c>["node", "sidecar.cjs"]</c>. No shell reads the words.
    /// </summary>
    /// <exception cref="ConnectionException">The program or its folder is not there.</exception>
    public static Task<CmdwireClient> SpawnAsync(
        IEnumerable<string> commandLine,
        ClientOptions? options = null,
        CancellationToken cancellationToken = default
    ) => ForChild(commandLine, options).OpenAsync(cancellationToken);

    /// <summary>
    /// Reaches a server at an <c>http://</c>, <c>https://</c>, <c>ws://</c>, <c>wss://</c> or <c>unix:</c> address.
    /// </summary>
    /// <exception cref="ConnectionException">
    /// A WebSocket or a socket cannot be opened. HTTP connects with its first call.
    /// </exception>
    public static Task<CmdwireClient> ConnectAsync(
        string address,
        ClientOptions? options = null,
        CancellationToken cancellationToken = default
    ) => ForAddress(address, options).OpenAsync(cancellationToken);

    /// <inheritdoc cref="ConnectAsync(string, ClientOptions?, CancellationToken)"/>
    public static Task<CmdwireClient> ConnectAsync(
        Uri address,
        ClientOptions? options = null,
        CancellationToken cancellationToken = default
    ) => ConnectAsync(address.OriginalString, options, cancellationToken);

    /// <summary>
    /// As <see cref="SpawnAsync"/>, but does not wait. If the child cannot be started, its calls say so.
    /// </summary>
    public static CmdwireClient Spawn(IEnumerable<string> commandLine, ClientOptions? options = null) =>
        ForChild(commandLine, options).Listening();

    /// <summary>
    /// As <see cref="ConnectAsync(string, ClientOptions?, CancellationToken)"/>, but the first call connects.
    /// </summary>
    public static CmdwireClient Connect(string address, ClientOptions? options = null) =>
        ForAddress(address, options).Listening();

    /// <summary>
    /// Calls a command with an anonymous object, a record or a dictionary, and gives the final envelope, an error too.
    /// </summary>
    /// <exception cref="ConnectionException">No envelope came.</exception>
    /// <exception cref="OperationCanceledException">The token was cancelled.</exception>
    [RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
    public Task<Envelope> CallAsync(
        string command,
        object? args,
        CallOptions? options = null,
        CancellationToken cancellationToken = default
    ) => CallAsync(command, Reflection().ArgumentsOf(args), options, cancellationToken);

    /// <summary>Calls a command with no reflection, and gives the final envelope, an error too.</summary>
    /// <exception cref="ConnectionException">No envelope came.</exception>
    /// <exception cref="OperationCanceledException">The token was cancelled.</exception>
    public Task<Envelope> CallAsync(
        string command,
        Arguments? args = null,
        CallOptions? options = null,
        CancellationToken cancellationToken = default
    ) =>
        new WholeCall(_caller, Named(command), args ?? Arguments.None, options ?? CallOptions.None).RunAsync(
            cancellationToken
        );

    /// <summary>
    /// Calls a command, and gives its result as a <typeparamref name="T"/>. That of a command which yields is the list
    /// of its items.
    /// </summary>
    /// <exception cref="CallException">The call ended in an error envelope.</exception>
    /// <exception cref="ConnectionException">No envelope came.</exception>
    /// <exception cref="OperationCanceledException">The token was cancelled.</exception>
    [RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
    [OverloadResolutionPriority(1)]
    public Task<T> ResultAsync<T>(
        string command,
        object? args = null,
        CallOptions? options = null,
        CancellationToken cancellationToken = default
    ) => ResultAsync(command, Reflection().ArgumentsOf(args), Reflection().ReaderOf<T>(), options, cancellationToken);

    /// <inheritdoc cref="ResultAsync{T}(string, object?, CallOptions?, CancellationToken)"/>
    public Task<T> ResultAsync<T>(
        string command,
        Arguments args,
        JsonTypeInfo<T> result,
        CallOptions? options = null,
        CancellationToken cancellationToken = default
    ) => ResultAsync(command, args, ValueReader.From(result), options, cancellationToken);

    /// <inheritdoc cref="ResultAsync{T}(string, object?, CallOptions?, CancellationToken)"/>
    public async Task<T> ResultAsync<T>(
        string command,
        Arguments args,
        ValueReader<T> result,
        CallOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        if (result is null)
            throw new ArgumentNullException(nameof(result));
        var envelope = await CallAsync(command, args, options, cancellationToken).ConfigureAwait(false);
        return envelope.Status == Status.Error
            ? throw (options ?? CallOptions.None).ExceptionFor(command, envelope)
            : envelope.MessageAs(result);
    }

    /// <summary>
    /// Gives the items of a command that yields, as they come. A failure is thrown after the items that came before it.
    /// </summary>
    [RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
    [OverloadResolutionPriority(1)]
    public ItemStream<T> StreamAsync<T>(
        string command,
        object? args = null,
        CallOptions? options = null,
        CancellationToken cancellationToken = default
    ) => StreamAsync(command, Reflection().ArgumentsOf(args), Reflection().ReaderOf<T>(), options, cancellationToken);

    /// <inheritdoc cref="StreamAsync{T}(string, object?, CallOptions?, CancellationToken)"/>
    public ItemStream<T> StreamAsync<T>(
        string command,
        Arguments args,
        JsonTypeInfo<T> item,
        CallOptions? options = null,
        CancellationToken cancellationToken = default
    ) => StreamAsync(command, args, ValueReader.From(item), options, cancellationToken);

    /// <inheritdoc cref="StreamAsync{T}(string, object?, CallOptions?, CancellationToken)"/>
    public ItemStream<T> StreamAsync<T>(
        string command,
        Arguments args,
        ValueReader<T> item,
        CallOptions? options = null,
        CancellationToken cancellationToken = default
    ) =>
        new(
            new(_caller, Named(command), args ?? Arguments.None, options ?? CallOptions.None),
            item ?? throw new ArgumentNullException(nameof(item)),
            cancellationToken
        );

    /// <summary>Gives the server's catalog.</summary>
    public Task<JsonElement> DescribeAsync(CancellationToken cancellationToken = default) =>
        ResultAsync("$describe", Arguments.None, ValueReader.Json, null, cancellationToken);

    /// <summary>Completes once the server has answered. Only the token bounds the wait.</summary>
    /// <exception cref="ConnectionException">
    /// The server cannot be reached. For a child that fails to start, the message has the end of its stderr.
    /// </exception>
    /// <exception cref="CallException">The server has refused, as for a wrong token.</exception>
    public Task ReadyAsync(CancellationToken cancellationToken = default) =>
        ResultAsync(
            "$describe",
            Arguments.None,
            ValueReader.Json,
            new() { Timeout = Timeout.InfiniteTimeSpan },
            cancellationToken
        );

    /// <summary>
    /// Cancels the calls under way, which throw a <see cref="ConnectionException"/>, and ends the connection or the
    /// child.
    /// A child that outlasts the end of its input is told to stop after 2 s, and killed after 2 more. The
    /// processes that it has started end with it.
    /// </summary>
    public ValueTask DisposeAsync() => new(CloseAsync());

    /// <summary>As <see cref="DisposeAsync"/>, but blocks.</summary>
    public void Dispose() => CloseAsync().GetAwaiter().GetResult();

    private static CmdwireClient ForChild(IEnumerable<string> commandLine, ClientOptions? options) =>
        new(options, (given, state) => new ChildLink(new(commandLine, given), given, state));

    private static CmdwireClient ForAddress(string address, ClientOptions? options) =>
        new(options, (given, state) => Endpoint.LinkTo(address, given, state));

    private static string Named(string command) => command ?? throw new ArgumentNullException(nameof(command));

    [RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
    private Reflected Reflection() =>
        _reflected ??= _serializerOptions is null ? Reflected.Default : new(_serializerOptions);

    private CmdwireClient Listening()
    {
        _state.Listen();
        return this;
    }

    private Task CloseAsync()
    {
        _state.Close();
        return _caller.CloseAsync();
    }

    private async Task<CmdwireClient> OpenAsync(CancellationToken cancellationToken)
    {
        try
        {
            cancellationToken.ThrowIfCancellationRequested();
            await _caller.Link.OpenAsync().WaitAsync(cancellationToken).ConfigureAwait(false);
            return Listening();
        }
        catch
        {
            await DisposeAsync().ConfigureAwait(false);
            throw;
        }
    }
}
