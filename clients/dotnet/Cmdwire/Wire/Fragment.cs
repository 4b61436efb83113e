using System.Buffers.Text;

namespace Cmdwire;

/// <summary>Raw bytes, and the offset of the <c>null</c> that stands for them in a JSON text.</summary>
internal readonly record struct Run(int At, ReadOnlyMemory<byte> Bytes);

/// <summary>A JSON value in UTF-8, with the raw bytes that travel beside it, in the order of their places.</summary>
internal readonly struct Fragment(ReadOnlyMemory<byte> json, Run[]? runs = null)
{
    public const int NullLength = 4;

    /// <summary>Deeper than any server writes.</summary>
    public static readonly JsonReaderOptions AnyDepth = new() { MaxDepth = 4096 };

    public static readonly Fragment EmptyObject = new("{}"u8.ToArray());

    public ReadOnlyMemory<byte> Json => json;

    public Run[] Runs => runs ?? [];

    public bool HasRuns => runs is { Length: > 0 };

    public bool IsOnlyBytes => HasRuns && json.Length == NullLength;

    /// <summary>How many bytes it takes in binary framing, without its header.</summary>
    public long Size => HasRuns ? json.Length + Runs.Sum(run => (long)run.Bytes.Length) : json.Length;

    public Fragment Slice(int start, int end)
    {
        if (!HasRuns)
            return new(json[start..end]);
        var first = FirstRunFrom(start);
        var inside = new Run[FirstRunFrom(end) - first];
        for (var index = 0; index < inside.Length; index++)
        {
            inside[index] = Runs[first + index] with { At = Runs[first + index].At - start };
        }
        return new(json[start..end], inside);
    }

    private int FirstRunFrom(int offset)
    {
        var (low, high) = (0, Runs.Length);
        while (low < high)
        {
            var middle = (low + high) / 2;
            if (Runs[middle].At < offset)
                low = middle + 1;
            else
                high = middle;
        }
        return low;
    }

    /// <summary>The JSON with its bytes as base64.</summary>
    public ReadOnlyMemory<byte> Plain()
    {
        if (!HasRuns)
            return json;
        using var plain = new ByteBuffer();
        var from = 0;
        foreach (var (at, bytes) in Runs)
        {
            plain.Add(json.Span[from..at]);
            plain.Add("\""u8);
            Base64.EncodeToUtf8(
                bytes.Span,
                plain.GetSpan(Base64.GetMaxEncodedToUtf8Length(bytes.Length)),
                out _,
                out var written
            );
            plain.Advance(written);
            plain.Add("\""u8);
            from = at + NullLength;
        }
        plain.Add(json.Span[from..]);
        return plain.Span.ToArray();
    }

    public JsonElement ToElement() =>
        JsonElement.Parse(Plain().Span, new JsonDocumentOptions { MaxDepth = AnyDepth.MaxDepth });
}
