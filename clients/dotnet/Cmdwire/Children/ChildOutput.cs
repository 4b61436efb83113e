using System.Globalization;
using System.Text;
using System.Text.RegularExpressions;

namespace Cmdwire;

/// <summary>
/// Sorts a child's stdout into replies and stray text, which comes from wrappers, its own children and loggers.
/// </summary>
internal sealed class ChildOutput(Exchange exchange, Action<string> onStray)
{
    public const string Interrupted =
        "The reply could not be read: something else wrote to the child's stdout in the middle of it.";

    private const string StartOfReply = """\{"id":([0-9]{1,16}),"(?:status|interim)":""";

    /// <summary>How many objects a log line may hold and still be found at the end of a line.</summary>
    private const int MostLoggedObjects = 64;

    /// <summary>
    /// A log line may land inside a character, so text has a character for each byte until a reply is whole.
    /// </summary>
    private static readonly Encoding Latin1 = Encoding.GetEncoding("iso-8859-1");

    /// <summary>The first part of a long reply, which a JSON log line has interrupted.</summary>
    private string _begun = "";

    public void Take(Fragment line)
    {
        if (exchange.Receive(line))
        {
            GiveUpOn(TakeBegun());
            return;
        }
        if (line.HasRuns)
            throw new InvalidDataException("raw bytes came with a line that is no reply");
        var text = Latin1.GetString(line.Json.ToArray());
        if (IsJsonObject(text))
            Stray(text);
        else
            TakeMixed(TakeBegun() + text);
    }

    private string TakeBegun()
    {
        var begun = _begun;
        _begun = "";
        return begun;
    }

    private void TakeMixed(string text)
    {
        var start = Regex.Match(text, StartOfReply);
        for (var each = start; each.Success; each = each.NextMatch())
        {
            if (Envelope.In(new(Latin1.GetBytes(text[each.Index..]))) is null)
                continue;
            Stray(text[..each.Index]);
            exchange.Receive(new(Latin1.GetBytes(text[each.Index..])));
            return;
        }
        if (!start.Success || IsJsonObject(text[start.Index..]))
            Stray(text);
        else if (StartOfLastObject(text, start.Index) is { } logged)
        {
            _begun = text[start.Index..logged];
            Stray(text[..start.Index] + text[logged..]);
        }
        else
            GiveUpOn(text);
    }

    private void Stray(string text)
    {
        if (text != "")
            onStray(Encoding.UTF8.GetString(Latin1.GetBytes(text)));
    }

    private void GiveUpOn(string damaged)
    {
        if (damaged == "")
            return;
        exchange.FailCall(
            long.Parse(Regex.Match(damaged, StartOfReply).Groups[1].Value, CultureInfo.InvariantCulture),
            new(Interrupted)
        );
    }

    /// <summary>Where the JSON object that ends a text starts, if that is past <paramref name="after"/>.</summary>
    private static int? StartOfLastObject(string text, int after)
    {
        var at = text.Length;
        for (var tries = 0; tries < MostLoggedObjects; tries++)
        {
            at = text.LastIndexOf("{\"", at - 1, StringComparison.Ordinal);
            if (at <= after)
                break;
            if (IsJsonObject(text[at..]))
                return at;
        }
        return null;
    }

    private static bool IsJsonObject(string text)
    {
        try
        {
            var reader = new Utf8JsonReader(Latin1.GetBytes(text), Fragment.AnyDepth);
            return text[0] == '{' && reader.Read() && reader.TrySkip() && !reader.Read();
        }
        catch (JsonException)
        {
            return false;
        }
    }
}
