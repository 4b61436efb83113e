namespace Cmdwire.Adapter;

/// <summary>Translates between the runner's values, whose bytes are <c>{"$base64":…}</c>, and the client's.</summary>
internal static class Values
{
    /// <summary>
    /// A program knows from its own types where a result has bytes. The adapter has no types, so it looks inside the
    /// client to see which came raw, and marks them. The client's own reader does the rest.
    /// </summary>
    public static ValueReader<JsonNode?> Reader { get; } = new(value => NodeOf(ValueReader.Json.Read(Marked(value))));

    public static Arguments ArgumentsOf(JsonNode? values) =>
        values is null ? Arguments.None : Arguments.Write(writer => WriteProperties(writer, values.AsObject()));

    public static void Write(Utf8JsonWriter writer, JsonNode? value)
    {
        switch (value)
        {
            case null:
                writer.WriteNullValue();
                break;
            case JsonObject bytes when bytes["$base64"] is { } text:
                WireJson.WriteBytes(writer, Convert.FromBase64String((string)text!));
                break;
            case JsonObject properties:
                writer.WriteStartObject();
                WriteProperties(writer, properties);
                writer.WriteEndObject();
                break;
            case JsonArray items:
                writer.WriteStartArray();
                foreach (var item in items)
                    Write(writer, item);
                writer.WriteEndArray();
                break;
            default:
                value.WriteTo(writer);
                break;
        }
    }

    public static JsonNode? NodeOf(JsonElement value) =>
        value.ValueKind == JsonValueKind.Undefined ? null : JsonNode.Parse(value.GetRawText());

    public static JsonObject NodeOf(Envelope envelope) =>
        new()
        {
            ["status"] = envelope.Status.ToString().ToLowerInvariant(),
            ["code"] = envelope.Code,
            ["message"] = envelope.MessageAs(Reader),
            ["reason"] = envelope.Reason,
            ["error"] = envelope.Error,
            ["data"] = NodeOf(envelope.Data),
            ["progress"] = envelope.Progress is { } progress
                ? new JsonObject { ["done"] = progress.Done, ["total"] = progress.Total }
                : null,
        };

    private static void WriteProperties(Utf8JsonWriter writer, JsonObject properties)
    {
        foreach (var property in properties)
        {
            writer.WritePropertyName(property.Key);
            Write(writer, property.Value);
        }
    }

    private static Fragment Marked(Fragment value)
    {
        using var json = new ByteBuffer();
        var runs = new List<Run>();
        var from = 0;
        foreach (var run in value.Runs)
        {
            json.Add(value.Json.Span.Slice(from, run.At - from));
            json.Add("{\"$base64\":"u8);
            runs.Add(new(json.Length, run.Bytes));
            json.Add("null}"u8);
            from = run.At + Fragment.NullLength;
        }
        json.Add(value.Json.Span.Slice(from));
        return new(json.Span.ToArray(), [.. runs]);
    }
}
