using System.Globalization;
using System.Text;

namespace Cmdwire;

/// <summary>
/// The header that says where a message's raw bytes belong. A path is kept as the text that follows a length there.
/// </summary>
internal static class BinaryFraming
{
    public const string MediaType = "application/vnd.cmdwire";

    /// <summary>Adds a whole message to a stream.</summary>
    public static void Write(ByteBuffer stream, ReadOnlySpan<byte> json, List<Run> runs)
    {
        if (runs.Count > 0)
        {
            var paths = PathsOfNulls(json).ToDictionary(place => place.At, place => place.Path);
            var entries = runs.Select(run => $"[{Digits(run.Bytes.Length)}{paths[run.At]}]");
            stream.Add(Encoding.UTF8.GetBytes($"@[{string.Join(",", entries)}]\n"));
            stream.Reserve(checked(json.Length + runs.Sum(run => run.Bytes.Length) + 2));
        }
        stream.Add(json);
        stream.Add("\n"u8);
        if (runs.Count == 0)
            return;
        foreach (var run in runs)
            stream.Add(run.Bytes.Span);
        stream.Add("\n"u8);
    }

    /// <summary>Gives null for a line that is no header, since stray output may start with an @ too.</summary>
    public static (int Length, string Path)[]? ReadHeader(ReadOnlySpan<byte> line)
    {
        if (!line.StartsWith("@["u8))
            return null;
        try
        {
            var entries = JsonElement.Parse(line[1..]).EnumerateArray().Select(ReadEntry).ToArray();
            return entries.Length > 0 && entries.All(entry => entry.Length >= 0 && entry.Path != "") ? entries : null;
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException or FormatException)
        {
            return null;
        }
    }

    private static (int Length, string Path) ReadEntry(JsonElement entry) =>
        (
            entry.EnumerateArray().First().GetInt32(),
            string.Concat(
                entry
                    .EnumerateArray()
                    .Skip(1)
                    .Select(step =>
                        step.ValueKind == JsonValueKind.String ? Step(step.GetString()!) : Step(step.GetInt32())
                    )
            )
        );

    /// <summary>The offset in its message of each of a header's runs; null if one has no place.</summary>
    public static int[]? Place(ReadOnlySpan<byte> json, (int Length, string Path)[] header)
    {
        var places = new Dictionary<string, int>();
        try
        {
            foreach (var (at, path) in PathsOfNulls(json))
                places[path] = at;
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            return null;
        }
        var offsets = new int[header.Length];
        for (var index = 0; index < offsets.Length; index++)
        {
            if (!places.TryGetValue(header[index].Path, out offsets[index]))
                return null;
            places.Remove(header[index].Path);
        }
        return offsets;
    }

    private static List<(int At, string Path)> PathsOfNulls(ReadOnlySpan<byte> json)
    {
        var found = new List<(int, string)>();
        var steps = new List<(string? Key, int Index)>();
        var reader = new Utf8JsonReader(json, Fragment.AnyDepth);
        while (reader.Read())
        {
            var token = reader.TokenType;
            if (token is JsonTokenType.EndObject or JsonTokenType.EndArray)
                steps.RemoveAt(steps.Count - 1);
            else if (token is JsonTokenType.PropertyName)
                steps[^1] = (reader.GetString(), 0);
            else
            {
                if (steps is [.., (null, var index)])
                    steps[^1] = (null, index + 1);
                if (token is JsonTokenType.StartObject or JsonTokenType.StartArray)
                    steps.Add((null, -1));
                if (token is not JsonTokenType.Null)
                    continue;
                var path = string.Concat(steps.Select(step => step.Key is null ? Step(step.Index) : Step(step.Key)));
                found.Add(((int)reader.TokenStartIndex, path));
            }
        }
        return found;
    }

    private static string Step(string key) => $",\"{JsonEncodedText.Encode(key)}\"";

    private static string Step(int index) => $",{Digits(index)}";

    private static string Digits(int number) => number.ToString(CultureInfo.InvariantCulture);
}
