using System.Diagnostics.CodeAnalysis;
using System.Text.Json.Serialization.Metadata;

namespace Cmdwire;

/// <summary>
/// Values by name, written as JSON at once. Bytes are not copied, so leave them unchanged until the call has ended.
/// </summary>
public sealed class Arguments
{
    internal Arguments(Fragment values, Source? source = null) => (Values, Source) = (values, source);

    /// <summary>No arguments.</summary>
    public static Arguments None { get; } = new(Fragment.EmptyObject);

    internal Fragment Values { get; }

    internal Source? Source { get; }

    /// <summary>
    /// The properties that <paramref name="writeProperties"/> writes, with no braces around them. Others are left out.
    /// </summary>
    public static Arguments Write(Action<Utf8JsonWriter> writeProperties) =>
        ValueWriter.WriteArguments(
            writeProperties,
            static (writer, write) =>
            {
                writer.WriteStartObject();
                write(writer);
                writer.WriteEndObject();
            }
        );

    /// <summary>The properties of the one JSON object that <paramref name="writeObject"/> writes for a value.</summary>
    public static Arguments Write<T>(T value, Action<Utf8JsonWriter, T> writeObject) =>
        ValueWriter.WriteArguments(value, writeObject);

    /// <summary>The properties of a value, written with no reflection.</summary>
    public static Arguments From<T>(T value, JsonTypeInfo<T> type) =>
        ValueWriter.WriteArguments(
            (value, type),
            static (writer, given) => JsonSerializer.Serialize(writer, given.value, given.type)
        );

    /// <summary>The properties of an anonymous object, a record or a dictionary.</summary>
    [RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
    public static Arguments From(object? value) => Reflected.With(null).ArgumentsOf(value);

    /// <summary>
    /// As <see cref="From(object?)"/>, with options such as a client's <see cref="ClientOptions.SerializerOptions"/>.
    /// </summary>
    [RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
    public static Arguments From(object? value, JsonSerializerOptions? options) =>
        Reflected.With(options).ArgumentsOf(value);

    /// <summary>
    /// Gives a copy with a stream argument of bytes. The stream is read from where it stands, and left open.
    /// </summary>
    public Arguments WithStream(string name, Stream bytes) => With(Source.Of(bytes), name);

    /// <summary>
    /// Gives a copy with a stream argument, each of whose items <paramref name="writeItem"/> writes as one JSON value.
    /// </summary>
    public Arguments WithStream<T>(string name, IAsyncEnumerable<T> items, Action<Utf8JsonWriter, T> writeItem) =>
        With(Source.Of(items, writeItem), name);

    /// <summary>Gives a copy with a stream argument, whose items are written with no reflection.</summary>
    public Arguments WithStream<T>(string name, IAsyncEnumerable<T> items, JsonTypeInfo<T> type) =>
        WithStream(name, items, (writer, item) => JsonSerializer.Serialize(writer, item, type));

    private Arguments With(Source source, string name) =>
        Source is null ? new(Values, source with { Name = name }) : throw new InvalidOperationException(Source.OnlyOne);
}
