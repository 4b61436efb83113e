namespace Cmdwire;

/// <summary>A stream argument: its name, and what reads it to its end into a feeder.</summary>
internal sealed record Source(string Name, Func<Feeder, CancellationToken, Task> ReadInto)
{
    public const string OnlyOne =
        "A call takes one Stream or IAsyncEnumerable, as an argument of its own. Give any other as a byte[] or a list.";

    /// <summary>Whether its owner can rewind it, for which a read that is under way must have ended.</summary>
    public bool CanSeek { get; private init; }

    public static Source Of(Stream stream)
    {
        if (stream is null)
            throw new ArgumentNullException(nameof(stream));
        return new(
            "",
            async (feeder, stop) =>
            {
                var buffer = new byte[Feeder.FeedBytes];
                int count;
                while ((count = await stream.ReadAsync(buffer, 0, buffer.Length, stop).ConfigureAwait(false)) > 0)
                {
                    await feeder.AddBytesAsync(buffer.AsMemory(0, count)).ConfigureAwait(false);
                }
            }
        )
        {
            CanSeek = stream.CanSeek,
        };
    }

    public static Source Of<T>(IAsyncEnumerable<T> items, Action<Utf8JsonWriter, T> write)
    {
        if (items is null)
            throw new ArgumentNullException(nameof(items));
        return new(
            "",
            async (feeder, stop) =>
            {
                await foreach (var each in items.WithCancellation(stop).ConfigureAwait(false))
                {
                    var item = ValueWriter.Write(each, write);
                    await (
                        item.IsOnlyBytes ? feeder.AddBytesAsync(item.Runs[0].Bytes) : feeder.AddAsync(item)
                    ).ConfigureAwait(false);
                }
            }
        );
    }
}
