using Cmdwire;
using Microsoft.Extensions.Logging;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>
/// Registers a <see cref="CmdwireClient"/> as a singleton, which is made when it is first needed and disposed with the
/// container.
/// </summary>
public static partial class CmdwireServiceCollectionExtensions
{
    /// <summary>
    /// Adds a client that spawns its server, starts it again if it dies, and logs its stderr in the category
    /// <c>Cmdwire.Child</c>.
    /// </summary>
    /// <param name="services">The container's services.</param>
    /// <param name="commandLine">The program and its arguments.</param>
    /// <param name="configure">Changes the client's options.</param>
    /// <param name="serviceKey">Makes it a keyed service, for a program with several servers.</param>
    public static IServiceCollection AddCmdwire(
        this IServiceCollection services,
        IEnumerable<string> commandLine,
        Action<ClientOptions>? configure = null,
        object? serviceKey = null
    )
    {
        string[] words = [.. commandLine];
        return services.AddKeyedSingleton(
            serviceKey,
            (provider, _) =>
            {
                var options = new ClientOptions { Restart = true };
                if (provider.GetService<ILoggerFactory>()?.CreateLogger("Cmdwire.Child") is { } logger)
                    options.OnStderr = line => LogStderr(logger, line);
                configure?.Invoke(options);
                return CmdwireClient.Spawn(words, options);
            }
        );
    }

    /// <summary>Adds a client of a server that runs elsewhere.</summary>
    /// <param name="services">The container's services.</param>
    /// <param name="address">
    /// An <c>http://</c>, <c>https://</c>, <c>ws://</c>, <c>wss://</c> or <c>unix:</c> address.
    /// </param>
    /// <param name="configure">Changes the client's options.</param>
    /// <param name="serviceKey">Makes it a keyed service, for a program with several servers.</param>
    public static IServiceCollection AddCmdwire(
        this IServiceCollection services,
        string address,
        Action<ClientOptions>? configure = null,
        object? serviceKey = null
    ) =>
        services.AddKeyedSingleton(
            serviceKey,
            (_, _) =>
            {
                var options = new ClientOptions();
                configure?.Invoke(options);
                return CmdwireClient.Connect(address, options);
            }
        );

    [LoggerMessage(EventId = 1, EventName = "Stderr", Level = LogLevel.Information, Message = "{Line}")]
    private static partial void LogStderr(ILogger logger, string line);
}
