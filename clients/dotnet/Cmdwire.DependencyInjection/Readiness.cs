namespace Cmdwire;

/// <summary>What the start-up check and the health check both ask.</summary>
internal static class Readiness
{
    /// <exception cref="ConnectionException">The server cannot be reached, or has not answered in time.</exception>
    /// <exception cref="CallException">It has refused.</exception>
    public static async Task ReadyWithinAsync(this CmdwireClient client, TimeSpan timeout, CancellationToken token)
    {
        using var limit = CancellationTokenSource.CreateLinkedTokenSource(token);
        limit.CancelAfter(timeout);
        try
        {
            await client.ReadyAsync(limit.Token).ConfigureAwait(false);
        }
        catch (OperationCanceledException) when (!token.IsCancellationRequested)
        {
            throw new ConnectionException($"The server did not answer within {(long)timeout.TotalMilliseconds} ms.");
        }
    }
}
