using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Cmdwire;

/// <summary>Writes and reads any type by reflection, which the package uses only through this.</summary>
[RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
internal sealed class Reflected
{
    private static readonly ConditionalWeakTable<JsonSerializerOptions, Reflected> ByOptions = new();
    private static Reflected? _default;
    private readonly JsonSerializerOptions _reading;
    private readonly JsonSerializerOptions _writing;
    private readonly ConcurrentDictionary<Type, object> _readers = new();

    private Reflected(JsonSerializerOptions given)
    {
        var resolver = given.TypeInfoResolver ?? new DefaultJsonTypeInfoResolver();
        _reading = new(given)
        {
            TypeInfoResolver = resolver,
            AllowOutOfOrderMetadataProperties = true,
            Converters = { new Factory() },
        };
        _writing = new(_reading)
        {
            TypeInfoResolver = resolver.WithAddedModifier(LeaveOutOptionals).WithAddedModifier(TypeTags.MakeProperties),
        };
        _reading.MakeReadOnly();
        _writing.MakeReadOnly();
    }

    /// <summary>Null stands for the default options.</summary>
    public static Reflected With(JsonSerializerOptions? options) =>
        options is null
            ? _default ??= new(WireJson.CreateOptions())
            : ByOptions.GetValue(options, given => new(given));

    public Arguments ArgumentsOf(object? value) =>
        value switch
        {
            null => Arguments.None,
            Arguments written => written,
            CallOptions or CancellationToken => throw new ArgumentException(
                $"A {value.GetType().Name} stands where the arguments belong. Put null before it."
            ),
            _ => ValueWriter.WriteArguments(
                (Self: this, value),
                static (writer, given) => given.Self.Write(writer, given.value)
            ),
        };

    public void Write(Utf8JsonWriter writer, object? value) => JsonSerializer.Serialize(writer, value, _writing);

    public ValueReader<T> ReaderOf<T>() =>
        (ValueReader<T>)(
            _readers.TryGetValue(typeof(T), out var known)
                ? known
                : _readers[typeof(T)] = ValueReader.From((JsonTypeInfo<T>)_reading.GetTypeInfo(typeof(T)))
        );

    private static void LeaveOutOptionals(JsonTypeInfo type)
    {
        foreach (
            var property in type.Properties.Where(property => typeof(IOptional).IsAssignableFrom(property.PropertyType))
        )
        {
            property.ShouldSerialize = (_, value) => ((IOptional)value!).HasValue;
        }
    }

    [RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
    private sealed class Factory : JsonConverterFactory
    {
        public override bool CanConvert(Type type) =>
            (type.IsEnum && !type.IsDefined(typeof(JsonConverterAttribute), false))
            || ConverterTypeFor(type) is not null;

        public override JsonConverter? CreateConverter(Type type, JsonSerializerOptions options) =>
            type.IsEnum
                ? new JsonStringEnumConverter(JsonNamingPolicy.CamelCase).CreateConverter(type, options)
                : (JsonConverter?)Activator.CreateInstance(ConverterTypeFor(type)!);

        private static Type? ConverterTypeFor(Type type)
        {
            if (typeof(Stream).IsAssignableFrom(type))
                return typeof(StreamConverter<>).MakeGenericType(type);
            if (type is { Namespace: "System.Management.Automation", Name: "PSObject" or "SwitchParameter" })
                return typeof(PowerShellConverter<>).MakeGenericType(type);
            if (IsA(typeof(Optional<>), type))
                return typeof(OptionalConverter<>).MakeGenericType(type.GenericTypeArguments);
            var items = type.GetInterfaces()
                .Prepend(type)
                .FirstOrDefault(each => IsA(typeof(IAsyncEnumerable<>), each));
            return items is null
                ? null
                : typeof(ItemsConverter<,>).MakeGenericType(type, items.GenericTypeArguments[0]);
        }

        private static bool IsA(Type generic, Type type) =>
            type.IsGenericType && type.GetGenericTypeDefinition() == generic;
    }

    private static JsonTypeInfo<T> TypeOf<T>(JsonSerializerOptions options) =>
        (JsonTypeInfo<T>)options.GetTypeInfo(typeof(T));

    [RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
    private sealed class OptionalConverter<T> : JsonConverter<Optional<T>>
    {
        public override Optional<T> Read(ref Utf8JsonReader reader, Type type, JsonSerializerOptions options) =>
            JsonSerializer.Deserialize(ref reader, TypeOf<T>(options))!;

        public override void Write(Utf8JsonWriter writer, Optional<T> value, JsonSerializerOptions options) =>
            JsonSerializer.Serialize(writer, value.Value, TypeOf<T>(options));
    }

    private abstract class SourceConverter<T> : JsonConverter<T>
    {
        public override T Read(ref Utf8JsonReader reader, Type type, JsonSerializerOptions options) =>
            throw new NotSupportedException(
                $"A result cannot be read as a {type.Name}. Read a byte[] or a list, or use StreamAsync."
            );
    }

    private sealed class StreamConverter<T> : SourceConverter<T>
        where T : Stream
    {
        public override void Write(Utf8JsonWriter writer, T value, JsonSerializerOptions options) =>
            ValueWriter.WriteStream(writer, Source.Of(value));
    }

    [RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
    private sealed class ItemsConverter<T, TItem> : SourceConverter<T>
        where T : IAsyncEnumerable<TItem>
    {
        public override void Write(Utf8JsonWriter writer, T value, JsonSerializerOptions options)
        {
            var type = TypeOf<TItem>(options);
            ValueWriter.WriteStream(
                writer,
                Source.Of<TItem>(value, (itemWriter, item) => JsonSerializer.Serialize(itemWriter, item, type))
            );
        }
    }
}
