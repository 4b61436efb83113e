using System.Collections.ObjectModel;
using System.Globalization;
using System.Text.Json;
using System.Text.RegularExpressions;
using Microsoft.Extensions.Logging;
using Field = System.Collections.Generic.KeyValuePair<string, object?>;

namespace Cmdwire;

/// <summary>
/// One line of a child's log, as the state of an entry. The child's text is only ever a value: the template is fixed,
/// and control characters are escaped, so that no text can pass for another entry.
/// </summary>
internal sealed class LogEntry(string text, IEnumerable<Field> fields)
    : ReadOnlyCollection<Field>([new(TextKey, text), .. fields, new(TemplateKey, $"{{{TextKey}}}")])
{
    private const string TextKey = "Line";
    private const string TemplateKey = "{OriginalFormat}";
    private static readonly EventId Stderr = new(1, "Stderr");

    /// <summary>Control characters except the tab, line separators, and what changes the direction of text.</summary>
    private static readonly Regex Unprintable = new(@"[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069-[\t]]");

    public static void Write(ILogger logger, string line)
    {
        var (level, entry, stack) = FromJson(line) ?? (LogLevel.Information, new(Escaped(line), []), null);
        if (logger.IsEnabled(level))
            logger.Log(level, Stderr, entry, stack, static (entry, _) => entry.ToString());
    }

    public override string ToString() => (string)this[0].Value!;

    /// <summary>Reads a line of cmdwire's own log, or of a library such as pino or winston.</summary>
    private static (LogLevel, LogEntry, Exception?)? FromJson(string line)
    {
        if (line is not ['{', ..])
            return null;
        try
        {
            var keys = new Dictionary<string, JsonElement>();
            foreach (var property in JsonElement.Parse(line).EnumerateObject())
                keys[property.Name] = property.Value;
            if (LevelOf(Take(keys, "level")) is not { } level)
                return null;
            var message = Take(keys, "msg") ?? Take(keys, "message");
            var stack = Take(keys, "stack") is { } lines ? new ChildException(lines.ToString()) : null;
            keys.Remove("time");
            var pairs = keys.Select(key => $"{key.Key}={key.Value.GetRawText()}");
            var text = string.Join(" ", message is null ? pairs : pairs.Prepend(message.ToString()));
            var fields = keys.Where(key => key.Key is not (TextKey or TemplateKey))
                .Select(key => new Field(Escaped(key.Key), ValueOf(key.Value)));
            return (level, new(Escaped(text), fields), stack);
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            // The second is for half a surrogate pair, which JSON can hold and the reader refuses.
            return null;
        }
    }

    private static JsonElement? Take(Dictionary<string, JsonElement> keys, string name) =>
        keys.TryGetValue(name, out var value) && keys.Remove(name) ? value : null;

    private static LogLevel? LevelOf(JsonElement? level) =>
        level?.ToString().ToUpperInvariant() switch
        {
            "TRACE" or "10" => LogLevel.Trace,
            "DEBUG" or "20" => LogLevel.Debug,
            "INFO" or "30" => LogLevel.Information,
            "WARN" or "WARNING" or "40" => LogLevel.Warning,
            "ERROR" or "50" => LogLevel.Error,
            "FATAL" or "60" => LogLevel.Critical,
            _ => null,
        };

    private static object? ValueOf(JsonElement value) =>
        value.ValueKind switch
        {
            JsonValueKind.Null => null,
            JsonValueKind.True or JsonValueKind.False => value.GetBoolean(),
            JsonValueKind.Number when value.TryGetInt64(out var integer) => integer,
            JsonValueKind.Number when value.TryGetDouble(out var number) && !double.IsInfinity(number) => number,
            _ => Escaped(value.ToString()),
        };

    private static string Escaped(string text) =>
        Unprintable.Replace(
            text,
            static found =>
                found.Value == "\n" ? @"\n" : @"\u" + ((int)found.Value[0]).ToString("x4", CultureInfo.InvariantCulture)
        );

    /// <summary>A stack from the child. Its lines are marked, so that none can pass for an entry.</summary>
    private sealed class ChildException(string stack) : Exception(Escaped(stack.Split('\n')[0]))
    {
        public override string StackTrace =>
            string.Join(Environment.NewLine, stack.Split('\n').Skip(1).Select(line => $"  | {Escaped(line)}"));

        public override string ToString() => $"  | {Message}{Environment.NewLine}{StackTrace}".TrimEnd();
    }
}
