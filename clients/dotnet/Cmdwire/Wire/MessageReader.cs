namespace Cmdwire;

/// <summary>Cuts a stream into messages. Text framing is binary framing with no raw bytes.</summary>
/// <param name="take">Gets each line that is not blank, and may keep it.</param>
/// <param name="onBytes">Hears of each chunk, even if it is only a heartbeat.</param>
internal sealed class MessageReader(Action<Fragment> take, Action? onBytes = null) : IDisposable
{
    public const int ChunkBytes = 256 * 1024;

    /// <summary>
    /// A run's array is at most so many times as long as what has arrived of it, whatever its header promises.
    /// </summary>
    private const long Growth = 4;

    private readonly ByteBuffer _begun = new();
    private (int Length, string Path)[]? _header;

    /// <summary>The message whose raw bytes are arriving.</summary>
    private Fragment? _waiting;
    private int[] _offsets = [];
    private int _run;
    private byte[] _bytes = [];
    private int _filled;

    /// <exception cref="InvalidDataException">
    /// Raw bytes were not as their header said, so no later message can be found.
    /// </exception>
    public void Push(ReadOnlySpan<byte> chunk)
    {
        onBytes?.Invoke();
        while (!chunk.IsEmpty)
            chunk = chunk[(_waiting is { } message ? ReadBytes(message, chunk) : ReadLine(chunk))..];
    }

    /// <summary>The last line needs no line end.</summary>
    public void End()
    {
        if (_begun.Length > 0)
            Push("\n"u8);
    }

    public void Dispose() => _begun.Dispose();

    private int ReadLine(ReadOnlySpan<byte> chunk)
    {
        var end = chunk.IndexOf((byte)'\n');
        if (end < 0)
        {
            _begun.Add(chunk);
            return chunk.Length;
        }
        if (_begun.Length == 0)
            TakeLine(chunk[..end]);
        else
        {
            _begun.Add(chunk[..end]);
            TakeLine(_begun.Span);
            _begun.Clear();
        }
        return end + 1;
    }

    private void TakeLine(ReadOnlySpan<byte> line)
    {
        if (_header is { } header)
        {
            _offsets = BinaryFraming.Place(line, header) ?? throw Lost();
            (_waiting, _run) = (new(line.ToArray(), new Run[header.Length]), 0);
        }
        else if ((_header = BinaryFraming.ReadHeader(line)) is null && !IsBlank(line))
            take(new(line.ToArray()));
    }

    private int ReadBytes(Fragment message, ReadOnlySpan<byte> chunk)
    {
        if (_run == _offsets.Length)
        {
            if (chunk[0] != '\n')
                throw Lost();
            (_waiting, _header) = (null, null);
            Array.Sort(_offsets, message.Runs);
            take(message);
            return 1;
        }
        var length = _header![_run].Length;
        var count = Math.Min(chunk.Length, length - _filled);
        if (_filled + count > _bytes.Length)
        {
            var larger = Platform.UnclearedBytes((int)Math.Min(length, (_filled + count) * Growth));
            _bytes.AsSpan(0, _filled).CopyTo(larger);
            _bytes = larger;
        }
        chunk[..count].CopyTo(_bytes.AsSpan(_filled));
        _filled += count;
        if (_filled == length)
        {
            message.Runs[_run] = new(_offsets[_run], _bytes);
            (_run, _bytes, _filled) = (_run + 1, [], 0);
        }
        return count;
    }

    private static bool IsBlank(ReadOnlySpan<byte> line)
    {
        foreach (var each in line)
        {
            if (each > ' ')
                return false;
        }
        return true;
    }

    private static InvalidDataException Lost() => new("the raw bytes of a reply are not as their header says");
}
