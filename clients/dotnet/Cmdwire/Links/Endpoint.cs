using System.Net.Security;

namespace Cmdwire;

/// <summary>A server on the network, and how to sign in there.</summary>
internal sealed class Endpoint(Uri url, ClientOptions options)
{
    public Uri Url => url;

    /// <summary>The URL with no user, query or last slash. It is safe to show.</summary>
    public string Base { get; } =
        url.GetComponents(UriComponents.SchemeAndServer | UriComponents.Path, UriFormat.UriEscaped).TrimEnd('/');

    public string? Authorization { get; } = AuthorizationOf(options.Token);

    public RemoteCertificateValidationCallback? CertificateValidation { get; } = options.CertificateValidation;

    public static ILink LinkTo(string address, ClientOptions options, LinkState state)
    {
        if (address.StartsWith("unix:", StringComparison.OrdinalIgnoreCase))
        {
            var path = SocketConnection.FullPath(address.Substring("unix:".Length));
            return new ConnectionLink(() => new SocketConnection(path), state);
        }
        if (
            !Uri.TryCreate(address, UriKind.Absolute, out var url)
            || url.Scheme is not ("http" or "https" or "ws" or "wss")
        )
        {
            throw new ArgumentException(
                "An address starts with http://, https://, ws://, wss:// or unix:. To start a program, use SpawnAsync.",
                nameof(address)
            );
        }
        var endpoint = new Endpoint(url, options);
        return url.Scheme is "http" or "https"
            ? new HttpLink(endpoint, state)
            : new ConnectionLink(() => new WebSocketConnection(endpoint), state);
    }

    /// <summary>Drops the line end or byte-order mark that a file leaves around a token.</summary>
    private static string? AuthorizationOf(string? token)
    {
        token = token?.Trim().Trim('\uFEFF').Trim();
        if (token is null or "")
            return null;
        return token.All(each => each is '\t' or (>= ' ' and <= '~'))
            ? $"Bearer {token}"
            : throw new ArgumentException(
                "The token holds a line end or another character that no header can carry. Keep to printable ASCII."
            );
    }
}
