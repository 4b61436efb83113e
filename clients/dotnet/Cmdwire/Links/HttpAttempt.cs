using System.Diagnostics.CodeAnalysis;
using System.Globalization;
using System.Net.Http;
using System.Text;

namespace Cmdwire;

/// <summary>One try of a call, as a POST.</summary>
[SuppressMessage("Design", "CA1001", Justification = "RunAsync releases the watch, and the token source has no timer.")]
internal sealed partial class HttpAttempt(HttpLink link, HttpClient client, Request request, IListener listener)
    : IAttempt
{
    private const long Id = 1;
    private const string JsonType = "application/json";

    private readonly Endpoint _endpoint = link.Endpoint;
    private readonly CancellationTokenSource _hangUp = new();
    private SilenceWatch _silence = null!;

    /// <summary>Null once the try is over.</summary>
    private IListener? _listener = listener;

    public void Cancel()
    {
        if (End() is not null)
            _hangUp.CancelSoon();
    }

    /// <summary>A server asks no questions over HTTP.</summary>
    public void Answer(long question, Fragment? value) { }

    public async Task RunAsync()
    {
        using var silence = _silence = new(ms => Fail(FailureOf(new TimeoutException(SilenceWatch.NoHeartbeat(ms)))));
        try
        {
            var envelope = await CallAsync().ConfigureAwait(false);
            End()?.OnEnd(envelope);
        }
        catch (Exception error)
        {
            Fail(error as ConnectionException ?? FailureOf(error));
        }
    }

    private IListener? End() => Interlocked.Exchange(ref _listener, null);

    private ConnectionException FailureOf(Exception error)
    {
        var isLate = error is OperationCanceledException && _endpoint.Handler is null;
        var cause = isLate ? Timing.NotConnected : ConnectionException.CauseOf(error);
        return new($"The call to {_endpoint.Base} failed: {cause}", error);
    }

    private void Fail(ConnectionException error)
    {
        if (End() is not { } waiting)
            return;
        _hangUp.CancelSoon();
        link.State.Lost(error);
        waiting.OnFailure(error);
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
        var url = UrlOf(words);
        if (request.Answers is not null && !link.HasBinaryFraming)
        {
            var asking = await HeadersAsync(isStreamed: false).ConfigureAwait(false);
            var catalog = await PostAsync(UrlOf(["$describe"]), asking, JsonType, "{}"u8.ToArray())
                .ConfigureAwait(false);
            if (catalog is { IsBinary: false, Envelope.Status: not Status.Error })
                return Request.AnswersRefused();
            // A server that is full has not shown its release.
            if (catalog is { IsBinary: false, Envelope.Reason: "unavailable" })
                return catalog.Envelope;
        }
        if (request.Feeder is { } feeder)
            return (await UploadAsync(url, feeder).ConfigureAwait(false)).Envelope;
        var headers = await CallHeadersAsync(request.Stream).ConfigureAwait(false);
        // A server without binary framing reads any body as JSON. It would take a lone request line for the arguments.
        if (request.Args.HasRuns || request.Answers is { HasRuns: true })
        {
            var (isBinary, envelope) = await PostAsync(url, headers, BinaryFraming.MediaType, BinaryBody())
                .ConfigureAwait(false);
            // Bytes make it no JSON, so such a server has refused it unrun.
            if (isBinary || envelope.Reason != "malformed-request" || request.Answers is not null)
                return envelope;
            headers = await CallHeadersAsync(request.Stream).ConfigureAwait(false);
        }
        if (request.Answers is { } answers)
            headers["Cmdwire-Answers"] = AsAscii(answers);
        if (request.After is { } after)
            headers["Last-Event-ID"] = after;
        return (await PostAsync(url, headers, JsonType, request.Args.Plain().ToArray()).ConfigureAwait(false)).Envelope;
    }

    private Uri UrlOf(string[] words) =>
        new($"{_endpoint.Base}/commands/{string.Join("/", words.Select(Uri.EscapeDataString))}");

    /// <summary>The headers of any request. The token is asked for each.</summary>
    private async ValueTask<Dictionary<string, string>> HeadersAsync(bool isStreamed)
    {
        const string Whole = $"{BinaryFraming.MediaType}; heartbeat=true";
        var headers = await _endpoint.Access.HeadersAsync(_hangUp.Token).ConfigureAwait(false);
        // The token is cancelled a moment after the call has ended, and no request may leave in between.
        if (Volatile.Read(ref _listener) is null)
            throw new OperationCanceledException();
        headers["Accept"] = isStreamed ? $"{Whole}, application/x-ndjson" : Whole;
        _isAnswered = false;
        return headers;
    }

    private async ValueTask<Dictionary<string, string>> CallHeadersAsync(bool isStreamed)
    {
        var headers = await HeadersAsync(isStreamed).ConfigureAwait(false);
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

    private MessageWriter BinaryRequest() =>
        MessageWriter
            .Begin("id"u8, Id)
            .With("command"u8, request.Command)
            .With("stream"u8, request.Stream)
            .With("after"u8, request.After)
            .With("open"u8, request.Feeder?.Name)
            .With("args"u8, request.Args)
            .With("answers"u8, request.Answers);

    private byte[] BinaryBody()
    {
        using var body = new ByteBuffer();
        BinaryRequest().WriteTo(body);
        return body.Span.ToArray();
    }

    private Task<Reply> PostAsync(Uri url, Dictionary<string, string> headers, string type, byte[] body)
    {
        Task WriteAsync(Stream stream) => stream.WriteAsync(body, 0, body.Length, _hangUp.Token);
        return PostAsync(url, headers, new(type, body.Length, WriteAsync, OnSent));
    }

    private async Task<Reply> PostAsync(Uri url, Dictionary<string, string> headers, HttpBody body)
    {
        using var post = new HttpRequestMessage(HttpMethod.Post, url) { Content = body };
        // Without this, .NET Framework reads a body of unknown length into memory.
        if (body.Headers.ContentLength is null)
            post.Headers.TransferEncodingChunked = true;
        foreach (var header in headers)
        {
            if (!post.Headers.TryAddWithoutValidation(header.Key, header.Value))
                body.Headers.TryAddWithoutValidation(header.Key, header.Value);
        }
        using var response = await client
            .SendAsync(post, HttpCompletionOption.ResponseHeadersRead, _hangUp.Token)
            .ConfigureAwait(false);
        // On .NET Framework, a read that has begun does not heed its token.
        using var hangingUp = _hangUp.Token.Register(response.Dispose);
        var stream = await response.Content.ReadAsStreamAsync().ConfigureAwait(false);
        return await ReadAsync(
                (int)response.StatusCode,
                response.Content.Headers.ContentType,
                buffer => stream.ReadAsync(buffer, 0, buffer.Length, _hangUp.Token)
            )
            .ConfigureAwait(false);
    }

    private async Task<Reply> UploadAsync(Uri url, Feeder feeder)
    {
        // Through a handler, nothing is read until all is sent. So interim envelopes are asked for only if needed.
        var isStreamed = _endpoint.Handler is null || request is not { Credit: null, InterimCredit: null };
        var headers = await CallHeadersAsync(isStreamed).ConfigureAwait(false);
        var body = new UploadBody(BinaryRequest(), feeder, Id);
        if (_endpoint.Handler is not null)
        {
            Task WriteAsync(Stream stream) => body.WriteAsync(stream.SendAsync, _hangUp.Token);
            return await PostAsync(url, headers, new(BinaryFraming.MediaType, null, WriteAsync, OnSent))
                .ConfigureAwait(false);
        }
        using var upload = new HttpUpload();
        using var hangingUp = _hangUp.Token.Register(upload.Dispose);
        await upload.OpenAsync(_endpoint, url, headers).ConfigureAwait(false);
        _ = upload.SendAsync(body, _hangUp.Token);
        OnSent();
        var status = await upload.Response.ReadHeadAsync().ConfigureAwait(false);
        return await ReadAsync(status, upload.Response.ContentType, upload.Response.ReadAsync).ConfigureAwait(false);
    }
}
