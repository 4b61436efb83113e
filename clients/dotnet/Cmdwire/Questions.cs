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
    private Answer(Fragment? value) => Value = value;

    /// <summary>No answer: the question takes its default, or ends the call as <c>unanswered</c>.</summary>
    public static Answer None { get; } = new(null);

    internal Fragment? Value { get; }

    /// <summary>The one JSON value that <paramref name="write"/> writes.</summary>
    public static Answer Write(Action<Utf8JsonWriter> write) =>
        new(ValueWriter.Write(write, static (writer, write) => write(writer)));

    /// <summary>A value, written with no reflection.</summary>
    public static Answer From<T>(T value, JsonTypeInfo<T> type) =>
        Write(writer => JsonSerializer.Serialize(writer, value, type));

    /// <summary>Any value.</summary>
    [RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
    public static Answer From(object? value) => Write(writer => Reflected.Default.Write(writer, value));

    /// <summary>Yes or no.</summary>
    public static implicit operator Answer(bool value) => Write(writer => writer.WriteBooleanValue(value));

    /// <summary>An integer.</summary>
    public static implicit operator Answer(long value) => Write(writer => WireJson.WriteInt64(writer, value));

    /// <summary>A number.</summary>
    public static implicit operator Answer(double value) => Write(writer => writer.WriteNumberValue(value));

    /// <summary>Text, or the name of an enum's member.</summary>
    public static implicit operator Answer(string? value) => Write(writer => writer.WriteStringValue(value));

    /// <summary>Bytes.</summary>
    public static implicit operator Answer(byte[] value) => Write(writer => WireJson.WriteBytes(writer, value));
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
