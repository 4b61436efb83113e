using System.Text.RegularExpressions;

namespace Cmdwire;

/// <summary>What a client shows a server over HTTP and WebSocket: its token and its extra headers.</summary>
internal sealed class Access
{
    /// <summary>These say how a call is carried, so a caller's own would break it.</summary>
    private const string Reserved =
        "^(accept(-encoding)?|connection|content-(type|length|encoding)|transfer-encoding|upgrade|idempotency-key"
        + "|last-event-id|(cmdwire|sec-websocket)-.*)$";

    private readonly Dictionary<string, string> _headers = new(StringComparer.OrdinalIgnoreCase);
    private readonly Func<CancellationToken, ValueTask<string?>>? _tokenProvider;

    public Access(ClientOptions options)
    {
        if (options is { Token: not null, TokenProvider: not null })
            throw new ArgumentException("Set either Token or TokenProvider, not both.");
        foreach (var header in options.Headers)
            _headers[header.Key] = CheckedValue(header.Key, header.Value);
        AddToken(_headers, options.Token);
        _tokenProvider = options.TokenProvider;
    }

    /// <summary>Gives the headers for one request or handshake, to which the caller may add.</summary>
    public async ValueTask<Dictionary<string, string>> HeadersAsync(CancellationToken cancellationToken)
    {
        var headers = new Dictionary<string, string>(_headers, _headers.Comparer);
        if (_tokenProvider is null)
            return headers;
        try
        {
            var asking = _tokenProvider(cancellationToken).AsTask();
            await ((Task)asking).WaitAsync(cancellationToken).ConfigureAwait(false);
            AddToken(headers, await asking.ConfigureAwait(false));
            return headers;
        }
        catch (Exception error) when (!cancellationToken.IsCancellationRequested)
        {
            // It counts as a lost connection, since it may have needed the network itself.
            throw new ConnectionException($"The token provider failed: {ConnectionException.CauseOf(error)}", error);
        }
    }

    /// <summary>The envelope for an HTTP status that turns a caller away; null for any other status.</summary>
    public static Envelope? RefusalFor(int status) =>
        status is 401 or 403
            ? Envelope.EndedHere(
                status == 401 ? "unauthorized" : "forbidden",
                $"The request was refused with the HTTP status {status}."
            )
            : null;

    private static string CheckedValue(string name, string? value)
    {
        if (!Regex.IsMatch(name, @"^[A-Za-z0-9_!#$%&'*+.^`|~-]+\z"))
            throw new ArgumentException($"\"{name}\" is not a valid name for a header.");
        if (Regex.IsMatch(name.ToLowerInvariant(), Reserved))
            throw new ArgumentException($"The client sets the header \"{name}\" itself.");
        return value?.Trim() is { } text && IsPrintable(text)
            ? text
            : throw new ArgumentException($"The value of the header \"{name}\" must be printable ASCII, on one line.");
    }

    /// <summary>Drops the line end or byte-order mark that a file leaves around a token.</summary>
    private static void AddToken(Dictionary<string, string> headers, string? token)
    {
        token = token?.Trim().Trim('\uFEFF').Trim();
        if (token is null or "")
            return;
        headers["Authorization"] = IsPrintable(token)
            ? $"Bearer {token}"
            : throw new ArgumentException(
                "The token holds a line end or another character that no header can carry. Keep to printable ASCII."
            );
    }

    private static bool IsPrintable(string text) => text.All(each => each is '\t' or (>= ' ' and <= '~'));
}
