using System.Globalization;

namespace Cmdwire;

// One pass finds what every call needs. The rarer keys are parsed when they are asked for.
public sealed partial class Envelope
{
    internal long? Id { get; private set; }

    internal Fragment RawMessage { get; set; }

    /// <summary>Where each item starts and ends; null if the envelope is not one of items.</summary>
    internal List<(int Start, int End)>? Items { get; private set; }

    internal long? ItemCount { get; private set; }

    internal string? Cursor { get; private set; }

    internal int? Credit { get; private set; }

    internal bool HasQuestion { get; private set; }

    internal long Size => _whole.Size;

    internal Fragment Item(int index) => _whole.Slice(Items![index].Start, Items[index].End);

    /// <summary>The envelope of a call that the client itself has ended.</summary>
    internal static Envelope EndedHere(string reason, string message)
    {
        using var json = new ByteBuffer();
        json.Add("{\"status\":\"error\",\"code\":3,\"message\":"u8);
        json.AddQuoted(message);
        json.Add(",\"timestamp\":"u8);
        json.AddQuoted(DateTime.UtcNow.ToString("O", CultureInfo.InvariantCulture));
        json.Add(",\"reason\":"u8);
        json.AddQuoted(reason);
        json.Add("}"u8);
        return In(new(json.Span.ToArray()))!;
    }

    /// <summary>The envelope in a line; null for anything else.</summary>
    internal static Envelope? In(Fragment line)
    {
        try
        {
            var envelope = new Envelope(line);
            return envelope.Read() ? envelope : null;
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException or FormatException)
        {
            return null;
        }
    }

    private bool Read()
    {
        var reader = new Utf8JsonReader(_whole.Json.Span, Fragment.AnyDepth);
        if (!reader.Read() || reader.TokenType != JsonTokenType.StartObject)
            return false;
        var (hasStatus, hasCode) = (false, false);
        while (reader.Read() && reader.TokenType == JsonTokenType.PropertyName)
        {
            var key = reader.ValueSpan;
            reader.Read();
            var start = (int)reader.TokenStartIndex;
            if (key.SequenceEqual("id"u8))
                Id = reader.TokenType == JsonTokenType.Number ? reader.GetInt64() : null;
            else if (key.SequenceEqual("status"u8))
                hasStatus = ReadStatus(ref reader);
            else if (key.SequenceEqual("code"u8))
                (Code, hasCode) = (reader.GetInt64(), true);
            else if (key.SequenceEqual("message"u8))
                RawMessage = _whole.Slice(start, EndOfValue(ref reader));
            else if (key.SequenceEqual("interim"u8))
                IsInterim = reader.GetBoolean();
            else if (key.SequenceEqual("items"u8))
                ReadItems(ref reader);
            else if (key.SequenceEqual("itemCount"u8))
                ItemCount = reader.GetInt64();
            else if (key.SequenceEqual("cursor"u8))
                Cursor = reader.GetString();
            else if (key.SequenceEqual("credit"u8))
                Credit = reader.GetInt32();
            else if (key.SequenceEqual("reason"u8))
                Reason = reader.GetString();
            else if (key.SequenceEqual("question"u8))
                HasQuestion = true;
            reader.Skip();
        }
        return !reader.Read() && hasStatus && hasCode && !RawMessage.Json.IsEmpty;
    }

    private bool ReadStatus(ref Utf8JsonReader reader)
    {
        if (reader.ValueTextEquals("success"u8))
            Status = Status.Success;
        else if (reader.ValueTextEquals("info"u8))
            Status = Status.Info;
        else if (reader.ValueTextEquals("warning"u8))
            Status = Status.Warning;
        else if (reader.ValueTextEquals("error"u8))
            Status = Status.Error;
        else
            return false;
        return true;
    }

    private void ReadItems(ref Utf8JsonReader reader)
    {
        if (reader.TokenType != JsonTokenType.StartArray)
            return;
        Items = [];
        while (reader.Read() && reader.TokenType != JsonTokenType.EndArray)
            Items.Add(((int)reader.TokenStartIndex, EndOfValue(ref reader)));
    }

    private static int EndOfValue(ref Utf8JsonReader reader)
    {
        reader.Skip();
        return (int)reader.BytesConsumed;
    }
}
