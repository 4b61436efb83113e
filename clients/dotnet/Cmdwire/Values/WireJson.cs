using System.Globalization;
using System.Numerics;
using System.Text.Json.Serialization;

namespace Cmdwire;

/// <summary>
/// Writes and reads the values whose form on the wire is not System.Text.Json's own. No culture changes them.
/// </summary>
public static class WireJson
{
    private const long LargestSafeInteger = (1L << 53) - 1;
    private static readonly CultureInfo Invariant = CultureInfo.InvariantCulture;

    /// <summary>
    /// New options with camel-case names and the forms of this class. Pass them to a
    /// <see cref="JsonSerializerContext"/>.
    /// </summary>
    public static JsonSerializerOptions CreateOptions()
    {
        var options = CommonOptions();
#if !NET
        // .NET 6 to 9 take this build, and have a DateOnly that it cannot name.
        if (Type.GetType("System.DateOnly") is { } day)
        {
            var make = new Func<JsonConverter>(DayConverter<DateTime>).Method.GetGenericMethodDefinition();
            options.Converters.Add((JsonConverter)make.MakeGenericMethod(day).Invoke(null, null)!);
        }
#endif
        return options;
    }

    private static JsonSerializerOptions CommonOptions() =>
        new(JsonSerializerDefaults.Web)
        {
            IncludeFields = true,
            MaxDepth = 256,
            AllowOutOfOrderMetadataProperties = true,
            Converters =
            {
                new Converter<byte[]>(
                    (writer, bytes) => WriteBytes(writer, bytes),
                    ReadBytes,
                    (ref reader, out bytes) => TryBase64(ref reader, out bytes)
                ),
                new Converter<ReadOnlyMemory<byte>>(WriteBytes, value => ReadBytes(value)),
                new Converter<Memory<byte>>((writer, bytes) => WriteBytes(writer, bytes), value => ReadBytes(value)),
                new Converter<ArraySegment<byte>>(
                    (writer, bytes) => WriteBytes(writer, bytes),
                    value => new(ReadBytes(value))
                ),
                new Converter<long>(
                    WriteInt64,
                    ReadInt64,
                    (ref reader, out number) => TryInt64(ref reader, out number)
                ),
                new Converter<ulong>(
                    (writer, number) => WriteInteger(writer, number),
                    value => (ulong)ReadBigInteger(value)
                ),
                new Converter<BigInteger>(WriteBigInteger, ReadBigInteger),
                new Converter<decimal>(WriteDecimal, ReadDecimal),
                new Converter<DateTime>(WriteDateTime, value => ReadDateTimeOffset(value).UtcDateTime),
                new Converter<DateTimeOffset>(WriteDateTimeOffset, ReadDateTimeOffset),
#if NET
                new Converter<DateOnly>(WriteDateOnly, ReadDateOnly),
                new Converter<Int128>(
                    (writer, number) => WriteInteger(writer, number),
                    value => (Int128)ReadBigInteger(value)
                ),
                new Converter<UInt128>(
                    (writer, number) => WriteInteger(writer, number),
                    value => (UInt128)ReadBigInteger(value)
                ),
#endif
            },
        };

    /// <summary>A converter that writes and reads with these delegates. Generated types have one.</summary>
    public static JsonConverter<T> CreateConverter<T>(Action<Utf8JsonWriter, T> write, Func<JsonElement, T> read) =>
        new Converter<T>(write, read);

    /// <summary>
    /// Writes bytes, which travel raw if this is a call's writer and the server can take them so, and else as base64.
    /// </summary>
    public static void WriteBytes(Utf8JsonWriter writer, ReadOnlyMemory<byte> value) =>
        ValueWriter.WriteBytes(writer, value);

    /// <summary>Reads bytes.</summary>
    public static byte[] ReadBytes(JsonElement value) => value.GetBytesFromBase64();

    /// <summary>Writes a number, or its digits as text beyond 2^53, where JavaScript would round it.</summary>
    public static void WriteInt64(Utf8JsonWriter writer, long value)
    {
        if (value is >= -LargestSafeInteger and <= LargestSafeInteger)
            writer.WriteNumberValue(value);
        else
            writer.WriteStringValue(value.ToString(Invariant));
    }

    /// <summary>Reads an integer from a number or from text.</summary>
    public static long ReadInt64(JsonElement value) =>
        value.ValueKind == JsonValueKind.String ? long.Parse(value.GetString()!, Invariant) : value.GetInt64();

    /// <summary>Writes a bigint, as text.</summary>
    public static void WriteBigInteger(Utf8JsonWriter writer, BigInteger value) =>
        writer.WriteStringValue(value.ToString("R", Invariant));

    /// <summary>Reads a bigint from text or from a number.</summary>
    public static BigInteger ReadBigInteger(JsonElement value) =>
        BigInteger.Parse(value.ToString(), NumberStyles.Float, Invariant);

    /// <summary>
    /// Writes a number, or its digits as text where there are more than the 15 that JavaScript always keeps.
    /// </summary>
    public static void WriteDecimal(Utf8JsonWriter writer, decimal value)
    {
        var text = value.ToString(Invariant);
        var isKept = text.Replace(".", "").Trim('-', '0').Length <= 15 && Math.Abs(value) <= LargestSafeInteger;
        if (isKept)
            writer.WriteNumberValue(value);
        else
            writer.WriteStringValue(text);
    }

    /// <summary>Reads a decimal from a number or from text.</summary>
    public static decimal ReadDecimal(JsonElement value) =>
        decimal.Parse(value.ToString(), NumberStyles.Float, Invariant);

    /// <summary>Writes a moment, in UTC.</summary>
    /// <exception cref="ArgumentException">Its kind is unspecified, so it names no moment.</exception>
    public static void WriteDateTime(Utf8JsonWriter writer, DateTime value)
    {
        if (value.Kind == DateTimeKind.Unspecified)
        {
            throw new ArgumentException(
                "A DateTime of unspecified kind names no moment. Use DateTime.SpecifyKind or a DateTimeOffset, or a DateOnly for a day."
            );
        }
        writer.WriteStringValue(value.ToUniversalTime());
    }

    /// <summary>
    /// Reads a moment. A day alone is its midnight in UTC, as on the server. A time with no zone is refused.
    /// </summary>
    public static DateTimeOffset ReadDateTimeOffset(JsonElement value)
    {
        var time = value.GetDateTime();
        if (time.Kind != DateTimeKind.Unspecified)
            return value.GetDateTimeOffset();
        return value.GetString()!.Length == "yyyy-MM-dd".Length
            ? new(time, TimeSpan.Zero)
            : throw new FormatException("A time with no zone names no moment. Read it as text.");
    }

#if NET
    /// <summary>Writes a day as <c>yyyy-MM-dd</c>.</summary>
    public static void WriteDateOnly(Utf8JsonWriter writer, DateOnly value) =>
        writer.WriteStringValue(value.ToString("O", Invariant));

    /// <summary>
    /// Reads a day from <c>yyyy-MM-dd</c>, or from its midnight in UTC, which is how JavaScript holds one.
    /// </summary>
    public static DateOnly ReadDateOnly(JsonElement value) => DateOnly.FromDateTime(ReadMidnight(value));
#else
    private static Converter<T> DayConverter<T>()
        where T : IFormattable =>
        new(
            (writer, day) => writer.WriteStringValue(day.ToString("O", Invariant)),
            value =>
            {
                var midnight = ReadMidnight(value);
                return (T)Activator.CreateInstance(typeof(T), midnight.Year, midnight.Month, midnight.Day)!;
            }
        );
#endif

    /// <summary>UTC ends in <c>Z</c>, since zod refuses <c>+00:00</c> unless it is told to take offsets.</summary>
    private static void WriteDateTimeOffset(Utf8JsonWriter writer, DateTimeOffset value)
    {
        if (value.Offset == TimeSpan.Zero)
            writer.WriteStringValue(value.UtcDateTime);
        else
            writer.WriteStringValue(value);
    }

    private static DateTime ReadMidnight(JsonElement value) =>
        ReadDateTimeOffset(value).UtcDateTime is { TimeOfDay.Ticks: 0 } midnight
            ? midnight
            : throw new FormatException(
                "A moment other than midnight in UTC names no day. Read it as a DateTimeOffset."
            );

    internal static void WriteInteger(Utf8JsonWriter writer, BigInteger value)
    {
        if (BigInteger.Abs(value) <= LargestSafeInteger)
            writer.WriteNumberValue((long)value);
        else
            WriteBigInteger(writer, value);
    }

    private static bool TryInt64(ref Utf8JsonReader reader, out long number)
    {
        number = 0;
        return reader.TokenType == JsonTokenType.Number && reader.TryGetInt64(out number);
    }

    private static bool TryBase64(ref Utf8JsonReader reader, out byte[] bytes) =>
        reader.TryGetBytesFromBase64(out bytes!);

    /// <summary>Reads the usual form of a value straight from its token.</summary>
    private delegate bool Shortcut<T>(ref Utf8JsonReader reader, out T value);

    private sealed class Converter<T>(
        Action<Utf8JsonWriter, T> write,
        Func<JsonElement, T> read,
        Shortcut<T>? shortcut = null
    ) : JsonConverter<T>
    {
        public override void Write(Utf8JsonWriter writer, T value, JsonSerializerOptions options) =>
            write(writer, value);

        public override T Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
        {
            try
            {
                return shortcut is not null && shortcut(ref reader, out var value)
                    ? value
                    : read(JsonElement.ParseValue(ref reader));
            }
            catch (Exception error) when (error is FormatException or OverflowException or InvalidOperationException)
            {
                // With no message, the serializer gives one that names the type and the path.
                throw new JsonException(null, error);
            }
        }

        public override void WriteAsPropertyName(Utf8JsonWriter writer, T value, JsonSerializerOptions options) =>
            writer.WritePropertyName(ValueWriter.Write(value, write).ToElement().ToString());

        public override T ReadAsPropertyName(
            ref Utf8JsonReader reader,
            Type typeToConvert,
            JsonSerializerOptions options
        ) => read(JsonElement.Parse($"\"{JsonEncodedText.Encode(reader.GetString()!)}\""));
    }
}
