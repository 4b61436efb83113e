using System.Buffers;
using System.Buffers.Text;
using System.Text;

namespace Cmdwire;

/// <summary>Bytes that grow at their end, in a pooled array.</summary>
internal sealed class ByteBuffer : IBufferWriter<byte>, IDisposable
{
    private const int KeptBytes = 256 * 1024;
    private byte[] _array = [];

    public int Length { get; private set; }

    public ArraySegment<byte> Segment => new(_array, 0, Length);

    public Span<byte> Span => _array.AsSpan(0, Length);

    public void Advance(int count) => Length += count;

    public Memory<byte> GetMemory(int sizeHint = 0)
    {
        Reserve(sizeHint);
        return _array.AsMemory(Length);
    }

    public Span<byte> GetSpan(int sizeHint = 0)
    {
        Reserve(sizeHint);
        return _array.AsSpan(Length);
    }

    public void Reserve(int count)
    {
        var needed = checked(Length + Math.Max(count, 1));
        if (needed <= _array.Length)
            return;
        var larger = ArrayPool<byte>.Shared.Rent(Math.Max(Math.Max(needed, 256), _array.Length * 2));
        Span.CopyTo(larger);
        ArrayPool<byte>.Shared.Return(_array);
        _array = larger;
    }

    public void Add(ReadOnlySpan<byte> bytes)
    {
        bytes.CopyTo(GetSpan(bytes.Length));
        Length += bytes.Length;
    }

    public void Add(long number)
    {
        Utf8Formatter.TryFormat(number, GetSpan(20), out var written);
        Length += written;
    }

    public void AddQuoted(string text)
    {
        Add("\""u8);
        // Encoding it first replaces half a surrogate pair, which would otherwise throw in the middle of a message.
        Add(JsonEncodedText.Encode(Encoding.UTF8.GetBytes(text)).EncodedUtf8Bytes);
        Add("\""u8);
    }

    /// <summary>Empties the buffer, and lets go of a large array.</summary>
    public void Clear()
    {
        if (_array.Length > KeptBytes)
            Dispose();
        Length = 0;
    }

    public void Dispose()
    {
        ArrayPool<byte>.Shared.Return(_array);
        _array = [];
        Length = 0;
    }
}
