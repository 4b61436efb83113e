using System.Diagnostics.CodeAnalysis;
using System.Text.Json.Serialization.Metadata;

namespace Cmdwire;

/// <summary>What a command asks its caller.</summary>
public sealed class Question
{
    internal Question(long number, string name, JsonElement message) =>
        (Number, Name, Message) = (number, name, message);

    /// <summary>The name under which the command declares it.</summary>
    public string Name { get; }

    /// <summary>What the command says with it, which is usually text.</summary>
    public JsonElement Message { get; }

    /// <summary>Is cancelled when the call ends, after which no answer is needed.</summary>
    public CancellationToken CancellationToken { get; internal set; }

    internal long Number { get; }
}

/// <summary>The answer to a question. Booleans, numbers, text and bytes convert to one by themselves.</summary>
public sealed class Answer
{
    private readonly Func<JsonSerializerOptions?, Fragment?> _write;

    private Answer(Func<JsonSerializerOptions?, Fragment?> write) => _write = write;

    /// <summary>No answer: the question takes its default, or ends the call as <c>unanswered</c>.</summary>
    public static Answer None { get; } = new(_ => null);

    /// <summary>The one JSON value that <paramref name="write"/> writes.</summary>
    public static Answer Write(Action<Utf8JsonWriter> write)
    {
        var value = ValueWriter.Write(write, static (writer, write) => write(writer));
        return new(_ => value);
    }

    /// <summary>A value, written with no reflection.</summary>
    public static Answer From<T>(T value, JsonTypeInfo<T> type) =>
        Write(writer => JsonSerializer.Serialize(writer, value, type));

    /// <summary>Any value. It is written when it is sent, with the client's serializer options.</summary>
    [RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
    public static Answer From(object? value) =>
        new(options => ValueWriter.Write(value, Reflected.With(options).Write));

    /// <summary>Yes or no.</summary>
    public static implicit operator Answer(bool value) => Write(writer => writer.WriteBooleanValue(value));

    /// <summary>An integer.</summary>
    public static implicit operator Answer(long value) => Write(writer => WireJson.WriteInt64(writer, value));

    /// <summary>An integer.</summary>
    public static implicit operator Answer(ulong value) => Write(writer => WireJson.WriteInteger(writer, value));

    // Without the next three, C# cannot choose between long and ulong for a smaller integer.

    /// <summary>An integer.</summary>
    public static implicit operator Answer(int value) => (long)value;

    /// <summary>An integer.</summary>
    public static implicit operator Answer(uint value) => (long)value;

    /// <summary>An integer.</summary>
    public static implicit operator Answer(ushort value) => (long)value;

    /// <summary>A number with the digits that it shows, so that <c>0.1f</c> is 0.1.</summary>
    public static implicit operator Answer(float value) => Write(writer => writer.WriteNumberValue(value));

    /// <summary>A number, or its digits as text where JavaScript would round it.</summary>
    public static implicit operator Answer(decimal value) => Write(writer => WireJson.WriteDecimal(writer, value));

    /// <summary>A number.</summary>
    public static implicit operator Answer(double value) => Write(writer => writer.WriteNumberValue(value));

    /// <summary>Text, or the name of an enum's member.</summary>
    public static implicit operator Answer(string? value) => Write(writer => writer.WriteStringValue(value));

    /// <summary>Text of one character.</summary>
    public static implicit operator Answer(char value) => value.ToString();

    /// <summary>Bytes. Null stays null.</summary>
    public static implicit operator Answer(byte[] value) =>
        value is null ? (Answer)(string?)null : Write(writer => WireJson.WriteBytes(writer, value));

    internal Fragment? ValueWith(JsonSerializerOptions? options) => _write(options);
}

/// <summary>
/// A delegate for each question, by name. They run on the thread pool. If one throws, so does the call.
/// </summary>
public sealed class Questions
{
    private readonly Dictionary<string, Func<Question, Task<Answer>>> _handlers;

    /// <summary>Starts with none.</summary>
    public Questions() => _handlers = [];

    private Questions(Dictionary<string, Func<Question, Task<Answer>>> handlers) => _handlers = handlers;

    /// <summary>Gives a copy that also answers this question.</summary>
    public Questions On(string name, Func<Question, Answer> answer) =>
        On(name, question => Task.FromResult(answer(question)));

    /// <summary>Gives a copy that also answers this question, in its own time.</summary>
    public Questions On(string name, Func<Question, Task<Answer>> answer) => new(new(_handlers) { [name] = answer });

    internal Task<Answer> AskAsync(Question question) =>
        _handlers.TryGetValue(question.Name, out var answer) ? answer(question) : Task.FromResult(Answer.None);
}
