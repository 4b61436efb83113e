using System.Globalization;
using System.Net.Http.Headers;
using System.Text;

namespace Cmdwire;

/// <summary>Reads the one HTTP/1.1 response of an <see cref="HttpUpload"/>.</summary>
internal sealed class HttpResponseReader(Stream stream)
{
    private const int LongestLine = 64 * 1024;

    private readonly byte[] _buffer = new byte[Feeder.FeedBytes];
    private int _start;
    private int _end;
    private bool _isChunked;

    /// <summary>What is left of the chunk, or else of the body.</summary>
    private long _left = long.MaxValue;

    public MediaTypeHeaderValue? ContentType { get; private set; }

    /// <summary>Reads up to the body, and gives the status.</summary>
    public async Task<int> ReadHeadAsync()
    {
        var words = (await ReadLineAsync().ConfigureAwait(false)).Split(' ');
        if (
            words.Length < 2
            || !words[0].StartsWith("HTTP/1.", StringComparison.Ordinal)
            || !int.TryParse(words[1], out var status)
        )
        {
            throw new InvalidDataException("the answer is not HTTP.");
        }
        while ((await ReadLineAsync().ConfigureAwait(false)).ToLowerInvariant().Split(':') is [var name, var value, ..])
        {
            if (name == "transfer-encoding" && value.Contains("chunked"))
                (_isChunked, _left) = (true, 0);
            else if (name == "content-length" && !_isChunked)
                _left = long.Parse(value, CultureInfo.InvariantCulture);
            else if (name == "content-type" && MediaTypeHeaderValue.TryParse(value, out var type))
                ContentType = type;
        }
        return status < 200 ? await ReadHeadAsync().ConfigureAwait(false) : status;
    }

    /// <summary>Reads some of the body; nothing at its end.</summary>
    public async Task<int> ReadAsync(byte[] into)
    {
        if (_left == 0 && _isChunked)
        {
            var size = await ReadLineAsync().ConfigureAwait(false);
            // The line end that follows the last chunk's bytes.
            if (size == "")
                size = await ReadLineAsync().ConfigureAwait(false);
            _left = long.Parse(size.Split(';')[0], NumberStyles.HexNumber, CultureInfo.InvariantCulture);
            _isChunked = _left > 0;
        }
        if (_left <= 0 || (_start == _end && !await FillAsync().ConfigureAwait(false)))
            return 0;
        var count = (int)Math.Min(_left, Math.Min(into.Length, _end - _start));
        Buffer.BlockCopy(_buffer, _start, into, 0, count);
        _start += count;
        _left -= count;
        return count;
    }

    private async Task<string> ReadLineAsync()
    {
        var line = new StringBuilder();
        while (line.Length < LongestLine)
        {
            if (_start == _end && !await FillAsync().ConfigureAwait(false))
                throw new EndOfStreamException("the connection was lost.");
            var next = (char)_buffer[_start++];
            if (next == '\n')
                return line.ToString();
            if (next != '\r')
                line.Append(next);
        }
        throw new InvalidDataException("the answer is not HTTP.");
    }

    private async Task<bool> FillAsync()
    {
        (_start, _end) = (0, await stream.ReadAsync(_buffer, 0, _buffer.Length).ConfigureAwait(false));
        return _end > 0;
    }
}
