namespace Cmdwire;

/// <summary>What one try of a call asks for.</summary>
internal sealed record Request(string Command, Fragment Args)
{
    public Fragment? Answers { get; init; }

    public long? TimeoutMs { get; init; }

    public string? IdempotencyKey { get; init; }

    public bool Stream { get; init; }

    public int? Credit { get; init; }

    public int? InterimCredit { get; init; }

    public string? After { get; init; }

    public bool Interactive { get; init; }

    public string? Traceparent { get; init; }

    /// <summary>The stream argument, which follows the request.</summary>
    public Feeder? Feeder { get; init; }

    /// <summary>Whether it is written differently for an older server.</summary>
    public bool DependsOnServer =>
        Args.HasRuns
        || this is not { Answers: null, Interactive: false, InterimCredit: null, Feeder: null, Traceparent: null };

    /// <summary>
    /// A server without binary framing would drop the answers, and its questions take their defaults.
    /// </summary>
    public static Envelope AnswersRefused() =>
        Envelope.EndedHere(
            "malformed-request",
            "The server is of a release that cannot take \"answers\". Upgrade it. The call has not run."
        );

    /// <summary>The request as a pipe, a socket or a WebSocket carries it to a server with these terms.</summary>
    public MessageWriter ToMessage(long id, long? timeoutMs, Terms? terms)
    {
        // The id goes first, where the server finds it even in a request that is too large to read.
        var message = MessageWriter
            .Begin("id"u8, id)
            .With("command"u8, Command)
            .With("stream"u8, Stream)
            .With("timeoutMs"u8, timeoutMs)
            .With("idempotencyKey"u8, IdempotencyKey)
            .With("credit"u8, Credit)
            .With("after"u8, After)
            .With("open"u8, Feeder?.Name);
        // A server without binary framing neither asks nor traces, and would refuse the keys for that.
        if (terms is null)
            return message.With("args"u8, new Fragment(Args.Plain()));
        return message
            .With("interimCredit"u8, terms.TakesInterimCredit ? InterimCredit : null)
            .With("interactive"u8, Interactive)
            .With("traceparent"u8, Traceparent)
            .With("args"u8, Args)
            .With("answers"u8, Answers);
    }
}
