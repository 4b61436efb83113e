using System.Buffers;
using System.Diagnostics.CodeAnalysis;
using System.Globalization;
using System.Net.Http;
using System.Text;

namespace Cmdwire;

/// <summary>One try of a call, as a POST.</summary>
[SuppressMessage("Design", "CA1001", Justification = "A token source with no timer holds nothing to release.")]
internal sealed class HttpAttempt(Endpoint endpoint, LinkState state, HttpClient client, Request request, IListener listener) : IAttempt
{
    private const long Id = 1;

    private readonly CancellationTokenSource _hangUp = new();
    private readonly Signal _granted = new();

    /// <summary>HTTP has no credit, so a response that is left unread holds the server back instead.</summary>
    private int _credit = request.Credit ?? int.MaxValue;
    private Envelope? _final;

    public void Cancel() => _hangUp.CancelSoon();

    public void Grant(int credit)
    {
        Interlocked.Add(ref _credit, credit);
        _granted.Set();
    }

    /// <summary>A server asks no questions over HTTP.</summary>
    public void Answer(long question, Fragment? value) { }

    public async Task RunAsync()
    {
        try
        {
            listener.OnEnd(await CallAsync().ConfigureAwait(false));
        }
        catch (Exception error)
        {
            var cause = error is OperationCanceledException ? Timing.NotConnected : ConnectionException.CauseOf(error);
            var failure = new ConnectionException($"The call to {endpoint.Base} failed: {cause}", error);
            if (!_hangUp.IsCancellationRequested)
                state.Lost(failure);
            listener.OnFailure(failure);
        }
    }

    private async Task<Envelope> CallAsync()
    {
        var words = request.Command.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries);
        // In a path, these would name another command or another route.
        if (words.Any(word => word.Contains('/') || word[0] == '.'))
        {
            return Envelope.EndedHere("unknown-command", $"Unknown command \"{request.Command}\".");
        }
        if (request.After?.All(each => each is >= '!' and <= '~') == false)
        {
            return Envelope.EndedHere("malformed-request", "\"after\" must be the cursor of a subscription.");
        }
        var url = new Uri($"{endpoint.Base}/commands/{string.Join("/", words.Select(Uri.EscapeDataString))}");
        if (request.Feeder is { } feeder)
            return await UploadAsync(url, feeder).ConfigureAwait(false);
        // A server without binary framing reads any body as JSON. It would take a lone request line for the arguments.
        if (request.Args.HasRuns || request.Answers is { HasRuns: true })
        {
            var (isFast, envelope) = await PostAsync(url, Headers(), FastForm.MediaType, FastBody())
                .ConfigureAwait(false);
            // Bytes make it no JSON, so such a server has refused it unrun.
            if (isFast || envelope.Reason != "malformed-request")
                return envelope;
        }
        var headers = Headers();
        if (request.Answers is { HasRuns: false } answers)
            headers["Cmdwire-Answers"] = AsAscii(answers);
        if (request.After is { } after)
            headers["Last-Event-ID"] = after;
        return (
            await PostAsync(url, headers, "application/json", request.Args.Plain().ToArray()).ConfigureAwait(false)
        ).Envelope;
    }

    private Dictionary<string, string> Headers()
    {
        var headers = new Dictionary<string, string>
        {
            ["Accept"] = request.Stream ? $"{FastForm.MediaType}, application/x-ndjson" : FastForm.MediaType,
        };
        if (endpoint.Authorization is { } authorization)
            headers["Authorization"] = authorization;
        if (request.TimeoutMs is { } timeout)
            headers["Cmdwire-Timeout-Ms"] = timeout.ToString(CultureInfo.InvariantCulture);
        if (request.IdempotencyKey is { } key)
            headers["Idempotency-Key"] = key;
        if (request.Traceparent is { } traceparent)
            headers["traceparent"] = traceparent;
        return headers;
    }

    private static string AsAscii(Fragment value) =>
        string.Concat(
            Encoding
                .UTF8.GetString(value.Json.ToArray())
                .Select(each =>
                    each switch
                    {
                        < ' ' => " ",
                        > '~' => $"\\u{(int)each:x4}",
                        _ => each.ToString(),
                    }
                )
        );

    private MessageWriter FastRequest() =>
        MessageWriter
            .Begin("id"u8, Id)
            .With("command"u8, request.Command)
            .With("stream"u8, request.Stream)
            .With("after"u8, request.After)
            .With("open"u8, request.Feeder?.Name)
            .With("args"u8, request.Args)
            .With("answers"u8, request.Answers);

    private byte[] FastBody()
    {
        using var body = new ByteBuffer();
        FastRequest().WriteTo(body);
        return body.Span.ToArray();
    }

    private async Task<(bool IsFast, Envelope Envelope)> PostAsync(
        Uri url,
        Dictionary<string, string> headers,
        string type,
        byte[] body
    )
    {
        using var post = new HttpRequestMessage(HttpMethod.Post, url)
        {
            Content = new ByteArrayContent(body) { Headers = { ContentType = new(type) } },
        };
        foreach (var header in headers)
            post.Headers.TryAddWithoutValidation(header.Key, header.Value);
        using var response = await client
            .SendAsync(post, HttpCompletionOption.ResponseHeadersRead, _hangUp.Token)
            .ConfigureAwait(false);
        // On .NET Framework, a read that has begun does not heed its token.
        using var hangingUp = _hangUp.Token.Register(response.Dispose);
        var stream = await response.Content.ReadAsStreamAsync().ConfigureAwait(false);
        var envelope = await ReadAsync(
                (int)response.StatusCode,
                buffer => stream.ReadAsync(buffer, 0, buffer.Length, _hangUp.Token)
            )
            .ConfigureAwait(false);
        return (response.Content.Headers.ContentType?.MediaType == FastForm.MediaType, envelope);
    }

    private async Task<Envelope> UploadAsync(Uri url, Feeder feeder)
    {
        using var upload = new HttpUpload();
        using var hangingUp = _hangUp.Token.Register(upload.Dispose);
        await upload.OpenAsync(endpoint, url, Headers()).ConfigureAwait(false);
        upload.Send(FastRequest(), feeder, Id);
        return await ReadAsync(await upload.Response.ReadHeadAsync().ConfigureAwait(false), upload.Response.ReadAsync)
            .ConfigureAwait(false);
    }

    private async Task<Envelope> ReadAsync(int status, Func<byte[], Task<int>> read)
    {
        // A proxy answers in the place of a server that is gone.
        if (status < 500)
            state.Heard();
        var buffer = ArrayPool<byte>.Shared.Rent(Feeder.FeedBytes);
        using var reader = new MessageReader(Take);
        _final = null;
        int count;
        // A command may end before its input does. Other responses are read to their end, which frees the connection.
        while ((_final is null || request.Feeder is null) && (count = await read(buffer).ConfigureAwait(false)) > 0)
        {
            reader.Push(buffer.AsSpan(0, count));
            while (Volatile.Read(ref _credit) <= 0 && _final is null)
                await _granted.WaitAsync().WaitAsync(_hangUp.Token).ConfigureAwait(false);
        }
        ArrayPool<byte>.Shared.Return(buffer);
        reader.End();
        return _final ?? throw new InvalidDataException($"the answer (HTTP {status}) holds no final envelope.");
    }

    private void Take(Fragment line)
    {
        if (_final is not null || Envelope.In(line) is not { } envelope)
            return;
        if (envelope.Items is { Count: > 0 } && request.Credit is not null)
            Interlocked.Decrement(ref _credit);
        if (!envelope.IsInterim)
            _final = envelope;
        // The network paces the feeds, so credit for them would only let them pile up.
        else if (envelope.Credit is null)
            listener.OnInterim(envelope);
    }
}
