namespace Cmdwire;

/// <summary>Writes one message, key by key. A key whose value is null or false is left out.</summary>
internal sealed class MessageWriter
{
    [ThreadStatic]
    private static MessageWriter? _ofThread;

    private readonly List<Run> _runs = [];

    private ByteBuffer Json { get; } = new();

    /// <summary>The bytes of its JSON, with the closing brace, and of its runs.</summary>
    public long Size => Json.Length + 1 + (_runs.Count == 0 ? 0 : _runs.Sum(run => (long)run.Bytes.Length));

    /// <summary>
    /// Begins a message with the key that holds its id. It must be written before this thread begins another.
    /// </summary>
    public static MessageWriter Begin(ReadOnlySpan<byte> key, long id)
    {
        var message = _ofThread ??= new();
        message.Clear();
        message.Json.Add("{\""u8);
        message.Json.Add(key);
        message.Json.Add("\":"u8);
        message.Json.Add(id);
        return message;
    }

    public MessageWriter With(ReadOnlySpan<byte> key, string? text)
    {
        if (text is not null)
            Key(key).AddQuoted(text);
        return this;
    }

    public MessageWriter With(ReadOnlySpan<byte> key, long? number)
    {
        if (number is not null)
            Key(key).Add(number.Value);
        return this;
    }

    public MessageWriter With(ReadOnlySpan<byte> key, bool isSet)
    {
        if (isSet)
            Key(key).Add("true"u8);
        return this;
    }

    public MessageWriter With(ReadOnlySpan<byte> key, Fragment? value)
    {
        if (value is not { } fragment)
            return this;
        var start = Key(key).Length;
        foreach (var run in fragment.Runs)
            _runs.Add(run with { At = start + run.At });
        Json.Add(fragment.Json.Span);
        return this;
    }

    /// <summary>Ends the message, and copies it with its raw bytes to the end of a stream.</summary>
    public void WriteTo(ByteBuffer stream)
    {
        Json.Add("}"u8);
        BinaryFraming.Write(stream, Json.Span, _runs);
        Clear();
    }

    /// <summary>Drops the message, and lets go of its bytes.</summary>
    public void Clear()
    {
        Json.Clear();
        _runs.Clear();
    }

    private ByteBuffer Key(ReadOnlySpan<byte> key)
    {
        Json.Add(",\""u8);
        Json.Add(key);
        Json.Add("\":"u8);
        return Json;
    }
}
