using System.Diagnostics.CodeAnalysis;
using System.Text;

namespace Cmdwire;

/// <summary>How a call went, or what kind of interim message an envelope is.</summary>
public enum Status
{
    /// <summary>The command did its work.</summary>
    Success,

    /// <summary>A result, with something to take note of.</summary>
    Warning,

    /// <summary>A result or a message that only informs.</summary>
    Info,

    /// <summary>The call was refused, or has failed.</summary>
    Error,
}

/// <summary>What is wrong with one argument.</summary>
/// <param name="Argument">Its name, or the path to a part of it.</param>
/// <param name="Problem"><c>missing</c>, <c>invalid</c>, <c>unknown</c> or <c>duplicate</c>.</param>
/// <param name="Message">The same for a person.</param>
public sealed record Issue(string Argument, string Problem, string Message);

/// <summary>How far a command has come.</summary>
/// <param name="Done">How much is done.</param>
/// <param name="Total">How much there is in all, if the command knows.</param>
/// <param name="Message">What it is doing, if it says.</param>
public sealed record CallProgress(double Done, double? Total, string? Message);

/// <summary>A server's answer to a call, or an interim message before it.</summary>
public sealed partial class Envelope
{
    private readonly Fragment _whole;
    private object? _message;
    private object? _root;

    private Envelope(Fragment whole) => _whole = whole;

    /// <summary>How the call went.</summary>
    public Status Status { get; private set; }

    /// <summary>0 to 3 as the status, unless the command chose another.</summary>
    public long Code { get; private set; }

    /// <summary>Whether more envelopes of this call follow.</summary>
    public bool IsInterim { get; private set; }

    /// <summary>Why cmdwire refused or ended the call, such as <c>invalid-arguments</c> or <c>timeout</c>.</summary>
    public string? Reason { get; private set; }

    /// <summary>The result, or what went wrong. Bytes are base64 text here.</summary>
    public JsonElement Message => (JsonElement)(_message ??= RawMessage.ToElement());

    /// <summary>When the server made the envelope.</summary>
    public DateTimeOffset Timestamp => Find("timestamp")?.GetDateTimeOffset() ?? default;

    /// <summary>The name of the command's declared error, if this is one.</summary>
    public string? Error => Status == Status.Error ? Find("error")?.GetString() : null;

    /// <summary>
    /// The data of a declared error. Its kind is <see cref="JsonValueKind.Undefined"/> where there is none.
    /// </summary>
    public JsonElement Data => Find("data") ?? default;

    /// <summary>What is wrong with each argument, where the reason is <c>invalid-arguments</c>.</summary>
    public IReadOnlyList<Issue> Issues =>
        ListOf(
            "issues",
            issue => new Issue(TextOf(issue, "argument"), TextOf(issue, "problem"), TextOf(issue, "message"))
        );

    /// <summary>The unknown arguments that the server ignored.</summary>
    public IReadOnlyList<string> Ignored => ListOf("ignored", name => name.ToString());

    /// <summary>The progress that an interim envelope reports.</summary>
    public CallProgress? Progress =>
        Find("progress") is { } progress
            ? new(
                progress.GetProperty("done").GetDouble(),
                progress.TryGetProperty("total", out var total) ? total.GetDouble() : null,
                Message.ValueKind == JsonValueKind.Null ? null : Text
            )
            : null;

    /// <summary>The question that is asked, or that is left open where the reason is <c>unanswered</c>.</summary>
    public Question? Question =>
        Find("question") is { } question
            ? new(
                question.GetProperty("number").GetInt64(),
                TextOf(question, "name"),
                question.TryGetProperty("message", out var message) ? message : Message
            )
            : null;

    /// <summary>The message as it is if it is text, and else as JSON.</summary>
    internal string Text => Message.ValueKind == JsonValueKind.String ? Message.GetString()! : Message.GetRawText();

    /// <summary>Those of the client that got it.</summary>
    internal JsonSerializerOptions? SerializerOptions { get; set; }

    /// <summary>Reads an envelope from JSON, such as one for a <see cref="CallException"/> that a mock throws.</summary>
    /// <exception cref="FormatException">The text is not an envelope.</exception>
    public static Envelope Parse(string json) =>
        In(new(Encoding.UTF8.GetBytes(json)))
        ?? throw new FormatException("An envelope is a JSON object with a status, a code and a message.");

    /// <summary>Reads the message as a <typeparamref name="T"/>, with the client's serializer options.</summary>
    [RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
    public T MessageAs<T>() => MessageAs(Reflected.With(SerializerOptions).ReaderOf<T>());

    /// <summary>Reads the message with no reflection.</summary>
    public T MessageAs<T>(ValueReader<T> reader) => reader.Read(RawMessage);

    /// <summary>Reads a declared error's data as a <typeparamref name="T"/>, with the client's serializer options.</summary>
    [RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
    public T DataAs<T>() =>
        Reflected
            .With(SerializerOptions)
            .ReaderOf<T>()
            .Read(new(Encoding.UTF8.GetBytes(Find("data")?.GetRawText() ?? "null")));

    /// <summary>The envelope as JSON.</summary>
    public override string ToString() => Encoding.UTF8.GetString(_whole.Plain().ToArray());

    private JsonElement? Find(string key) =>
        ((JsonElement)(_root ??= _whole.ToElement())).TryGetProperty(key, out var value) ? value : null;

    private T[] ListOf<T>(string key, Func<JsonElement, T> read) =>
        Find(key) is { } list ? [.. list.EnumerateArray().Select(read)] : [];

    private static string TextOf(JsonElement value, string key) => value.GetProperty(key).ToString();
}
