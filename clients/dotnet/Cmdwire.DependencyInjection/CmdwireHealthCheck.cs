using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Cmdwire;

/// <summary>
/// Is healthy while the server answers. Like any call, it starts a child again that has died.
/// Add it with <c>services.AddHealthChecks().AddCheck&lt;CmdwireHealthCheck&gt;("sidecar")</c>.
/// </summary>
/// <param name="client">The client whose server is asked.</param>
public sealed class CmdwireHealthCheck(CmdwireClient client) : IHealthCheck
{
    /// <summary>How long the server may take to answer. By default 5 s.</summary>
    public TimeSpan Timeout { get; set; } = TimeSpan.FromSeconds(5);

    /// <inheritdoc/>
    public async Task<HealthCheckResult> CheckHealthAsync(
        HealthCheckContext context,
        CancellationToken cancellationToken = default
    )
    {
        try
        {
            await client.ReadyWithinAsync(Timeout, cancellationToken).ConfigureAwait(false);
            return HealthCheckResult.Healthy();
        }
        catch (Exception error) when (error is ConnectionException or CallException)
        {
            // A description is often shown to whoever asks, so the child's stderr stays in the exception.
            return new(
                context.Registration?.FailureStatus ?? HealthStatus.Unhealthy,
                "The cmdwire server does not answer, or refuses this client.",
                error
            );
        }
    }
}
