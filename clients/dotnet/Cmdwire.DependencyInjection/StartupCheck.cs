using Microsoft.Extensions.Hosting;

namespace Cmdwire;

/// <summary>Waits in the host's first phase, so that no hosted service starts and no port opens before.</summary>
internal sealed class StartupCheck(CmdwireClient client, TimeSpan timeout) : IHostedLifecycleService
{
    private Task? _ready;

    public Task StartingAsync(CancellationToken cancellationToken) =>
        _ready ??= client.ReadyWithinAsync(timeout, cancellationToken);

    /// <summary>A host older than .NET 8 has no earlier phase.</summary>
    public Task StartAsync(CancellationToken cancellationToken) => StartingAsync(cancellationToken);

    public Task StartedAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StoppingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StoppedAsync(CancellationToken cancellationToken) => Task.CompletedTask;
}
