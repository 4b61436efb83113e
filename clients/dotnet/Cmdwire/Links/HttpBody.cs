using System.Net;
using System.Net.Http;

namespace Cmdwire;

/// <summary>The body of a request, which tells when a handler has written it.</summary>
internal sealed class HttpBody : HttpContent
{
    private readonly long? _length;
    private readonly Func<Stream, Task> _write;
    private readonly Action _onSent;

    public HttpBody(string type, long? length, Func<Stream, Task> write, Action onSent) =>
        (Headers.ContentType, _length, _write, _onSent) = (new(type), length, write, onSent);

    protected override async Task SerializeToStreamAsync(Stream stream, TransportContext? context)
    {
        await _write(stream).ConfigureAwait(false);
        _onSent();
    }

    protected override bool TryComputeLength(out long length)
    {
        length = _length ?? 0;
        return _length is not null;
    }
}
