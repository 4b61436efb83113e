namespace Cmdwire;

/// <summary>
/// A call with one reply. Items come apart from it where interim messages were asked for, and are put back.
/// </summary>
internal sealed class WholeCall(Caller caller, string command, Arguments args, CallOptions options)
    : Call(caller, command, args, options)
{
    /// <summary>The server bounds a list that it collects itself. This bounds one that arrives in parts.</summary>
    private const long LongestListBytes = 64 * 1024 * 1024;

    private List<Envelope>? _parts;
    private long _listBytes;

    protected override Envelope? Take(Envelope items)
    {
        if (items.Cursor is not null)
            return Envelope.EndedHere("malformed-request", "A subscription has no end. Read it with StreamAsync.");
        (_parts ??= []).Add(items);
        _listBytes += items.Size;
        return _listBytes <= LongestListBytes
            ? null
            : Envelope.EndedHere(
                "too-large",
                $"The items are larger than {LongestListBytes} bytes. Read them with StreamAsync."
            );
    }

    protected override Envelope Completed(Envelope final)
    {
        if (final.ItemCount is null)
            return final;
        using var list = new ByteBuffer();
        list.Add("["u8);
        foreach (var part in _parts ?? [])
        {
            for (var index = 0; index < part.Items!.Count; index++)
            {
                if (list.Length > 1)
                    list.Add(","u8);
                list.Add(part.Item(index).Plain().Span);
            }
        }
        list.Add("]"u8);
        final.RawMessage = new(list.Span.ToArray());
        return final;
    }
}
