namespace Cmdwire;

/// <summary>A call has ended in an error envelope. The exceptions of declared errors derive from this.</summary>
/// <param name="command">The command's name, as it was called.</param>
/// <param name="envelope">The error envelope.</param>
public class CallException(string command, Envelope envelope) : Exception(envelope.Text)
{
    /// <summary>The command's name, as it was called.</summary>
    public string Command { get; } = command;

    /// <summary>The error envelope, with its reason, issues, or declared error and data.</summary>
    public Envelope Envelope { get; } = envelope;
}

/// <summary>The server could not be reached, or went away. A call that was under way may or may not have run.</summary>
/// <param name="message">What happened. For a child, its exit status and the end of its stderr.</param>
/// <param name="innerException">The cause, if there is one.</param>
public sealed class ConnectionException(string message, Exception? innerException = null)
    : IOException(message, innerException)
{
    /// <summary>
    /// Is set where the server has refused a WebSocket's first handshake. For a wrong token, its reason is
    /// <c>unauthorized</c>.
    /// </summary>
    public Envelope? Envelope { get; internal init; }

    internal static ConnectionException Closed() => new("The client is closed.");

    internal static string CauseOf(Exception error) => error.GetBaseException().Message;
}
