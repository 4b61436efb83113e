using Cmdwire;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>
/// Registers a <see cref="CmdwireClient"/> as a singleton, which is made when it is first needed and disposed with the
/// container.
/// </summary>
public static class CmdwireServiceCollectionExtensions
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
                    options.OnStderr = line => LogEntry.Write(logger, line);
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

    /// <summary>
    /// Makes the host wait for the server before it starts anything else. If the server cannot be reached, the host
    /// fails to start with a <see cref="ConnectionException"/>, which for a child has the end of its stderr.
    /// </summary>
    /// <param name="services">The container's services.</param>
    /// <param name="timeout">How long the server may take to answer. By default 30 s.</param>
    /// <param name="serviceKey">The key of the client, if it has one.</param>
    public static IServiceCollection AddCmdwireStartupCheck(
        this IServiceCollection services,
        TimeSpan? timeout = null,
        object? serviceKey = null
    ) =>
        services.AddSingleton<IHostedService>(provider => new StartupCheck(
            provider.GetRequiredKeyedService<CmdwireClient>(serviceKey),
            timeout ?? TimeSpan.FromSeconds(30)
        ));
}
