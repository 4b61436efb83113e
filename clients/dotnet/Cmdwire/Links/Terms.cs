namespace Cmdwire;

/// <summary>What a server says in reply to <c>$fast</c>. A heartbeat interval of 0 means that it sends none.</summary>
internal sealed record Terms(long MaxMessageBytes, long MaxRawBytes, long HeartbeatMs, bool TakesInterimCredit)
{
    /// <summary>Null for a server without binary framing.</summary>
    public static Terms? In(Envelope reply)
    {
        if (reply is not { Status: Status.Success, Message: { ValueKind: JsonValueKind.Object } said })
            return null;

        long Number(string key) =>
            said.TryGetProperty(key, out var value) && value.ValueKind == JsonValueKind.Number
                ? (long)Math.Min(value.GetDouble(), int.MaxValue)
                : 0;

        var takesCredit = said.TryGetProperty("interimCredit", out var takes) && takes.ValueKind == JsonValueKind.True;
        return Number("fast") >= 1 && Number("maxMessageBytes") > 0
            ? new(Number("maxMessageBytes"), Number("maxRawBytes"), Number("heartbeatMs"), takesCredit)
            : null;
    }
}
