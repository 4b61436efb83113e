using System.Text.Encodings.Web;

namespace Cmdwire;

/// <summary>
/// Writes a caller's value as JSON, and notes the bytes and the stream argument that travel beside it.
/// </summary>
internal sealed class ValueWriter
{
    [ThreadStatic]
    private static ValueWriter? _spare;

    /// <summary>Converters get only the <see cref="Utf8JsonWriter"/>, and find the rest here.</summary>
    [ThreadStatic]
    private static ValueWriter? _active;

    private readonly List<Run> _runs = [];
    private (Source Source, int At)? _stream;
    private bool _takesStream;

    private ValueWriter() =>
        Writer = new(Json, new JsonWriterOptions { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping });

    private ByteBuffer Json { get; } = new();

    private Utf8JsonWriter Writer { get; }

    public static Fragment Write<T>(T value, Action<Utf8JsonWriter, T> write) => Write(value, write, false).Value;

    public static Arguments WriteArguments<T>(T value, Action<Utf8JsonWriter, T> write)
    {
        var (values, source) = Write(value, write, true);
        if (values.Json.Span[0] == '{')
            return new(values, source);
        throw new ArgumentException(
            "Arguments go by name. Give an anonymous object such as new { score = 60 }, a record or a dictionary."
        );
    }

    public static void WriteBytes(Utf8JsonWriter writer, ReadOnlyMemory<byte> bytes)
    {
        if (_active is { } active && active.Writer == writer)
            active._runs.Add(new(active.WriteNull(), bytes));
        else
            writer.WriteBase64StringValue(bytes.Span);
    }

    public static void WriteStream(Utf8JsonWriter writer, Source source)
    {
        if (
            _active is not { _takesStream: true, _stream: null } active
            || active.Writer != writer
            || writer.CurrentDepth != 1
        )
        {
            throw new ArgumentException(Source.OnlyOne);
        }
        active._stream = (source, active.WriteNull());
    }

    private static (Fragment Value, Source? Source) Write<T>(T value, Action<Utf8JsonWriter, T> write, bool takesStream)
    {
        // A getter or a converter may itself make a call.
        var (outer, own) = (_active, _spare ?? new());
        (_active, _spare, own._takesStream) = (own, null, takesStream);
        try
        {
            write(own.Writer, value);
            return own.Finish();
        }
        finally
        {
            own.Writer.Reset();
            own.Json.Clear();
            own._runs.Clear();
            (_active, _spare, own._stream) = (outer, own, null);
        }
    }

    private int WriteNull()
    {
        Writer.WriteNullValue();
        return (int)Writer.BytesCommitted + Writer.BytesPending - Fragment.NullLength;
    }

    private (Fragment, Source?) Finish()
    {
        Writer.Flush();
        if (Json.Length == 0 || Writer.CurrentDepth > 0)
            throw new InvalidOperationException("The delegate must write one whole JSON value.");
        // WriteRawValue keeps line ends, which would end the message.
        for (var rest = Json.Span; rest.IndexOf((byte)'\n') is >= 0 and var at; rest = rest[at..])
            rest[at] = (byte)' ';
        var source = _stream is var (given, place) ? given with { Name = BlankOutProperty(place) } : null;
        return (new(Json.Span.ToArray(), _runs.Count > 0 ? [.. _runs] : null), source);
    }

    /// <summary>
    /// Overwrites the property whose value is at this offset with spaces, so that no run moves, and gives its name.
    /// </summary>
    private string BlankOutProperty(int valueAt)
    {
        var json = Json.Span;
        var reader = new Utf8JsonReader(json, Fragment.AnyDepth);
        while (reader.BytesConsumed < valueAt)
            reader.Read();
        var name = reader.GetString()!;
        var (start, end) = ((int)reader.TokenStartIndex, valueAt + Fragment.NullLength);
        if (json[start - 1] == ',')
            start--;
        else if (json[end] == ',')
            end++;
        json[start..end].Fill((byte)' ');
        return name;
    }
}
