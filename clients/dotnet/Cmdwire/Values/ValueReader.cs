using System.Runtime.InteropServices;
using System.Text.Json.Serialization.Metadata;

namespace Cmdwire;

/// <summary>
/// Makes a <typeparamref name="T"/> of a result or an item, with no reflection. <see cref="ValueReader"/> gives one.
/// </summary>
public sealed class ValueReader<T>
{
    internal ValueReader(Func<Fragment, T> read) => Read = read;

    internal Func<Fragment, T> Read { get; }
}

/// <summary>Ways to read a result or an item.</summary>
public static class ValueReader
{
    /// <summary>Reads a value that is bytes, with no copy where they came raw. Null stays null.</summary>
    public static ValueReader<byte[]> Bytes { get; } = new(value => RawBytes(value) ?? BytesOrNull(value.ToElement())!);

    /// <summary>Gives the JSON as it is, with bytes as base64 text.</summary>
    public static ValueReader<JsonElement> Json { get; } = new(value => value.ToElement());

    /// <summary>Reads with a delegate, which may keep the element. Bytes are base64 text there.</summary>
    public static ValueReader<T> From<T>(Func<JsonElement, T> read) => new(value => read(value.ToElement()));

    /// <summary>Reads with System.Text.Json.</summary>
    public static ValueReader<T> From<T>(JsonTypeInfo<T> type)
    {
        if (typeof(T) == typeof(byte[]))
            return (ValueReader<T>)(object)Bytes;
        if (typeof(T) == typeof(ReadOnlyMemory<byte>))
            return (ValueReader<T>)(object)new ValueReader<ReadOnlyMemory<byte>>(value => Bytes.Read(value));
        return new(value => JsonSerializer.Deserialize(value.Plain().Span, type)!);
    }

    private static byte[]? RawBytes(Fragment value) =>
        value.IsOnlyBytes && MemoryMarshal.TryGetArray(value.Runs[0].Bytes, out var whole) ? whole.Array : null;

    private static byte[]? BytesOrNull(JsonElement value) =>
        value.ValueKind == JsonValueKind.Null ? null : WireJson.ReadBytes(value);
}
