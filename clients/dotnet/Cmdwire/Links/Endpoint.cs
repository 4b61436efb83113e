using System.Net.Http;
using System.Net.Security;

namespace Cmdwire;

/// <summary>A server on the network, and how to sign in there.</summary>
internal sealed class Endpoint(Uri url, ClientOptions options)
{
    public Uri Url => url;

    /// <summary>The URL with no user, query or last slash. It is safe to show.</summary>
    public string Base { get; } =
        url.GetComponents(UriComponents.SchemeAndServer | UriComponents.Path, UriFormat.UriEscaped).TrimEnd('/');

    public Access Access { get; } = new(options);

    /// <summary>The caller's own.</summary>
    public HttpMessageHandler? Handler { get; } = options.HttpMessageHandler;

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
        if (options is { HttpMessageHandler: not null, CertificateValidation: not null })
            throw new ArgumentException("With an HttpMessageHandler, validate certificates in that handler.");
        var endpoint = new Endpoint(url, options);
        return url.Scheme is "http" or "https"
            ? new HttpLink(endpoint, state)
            : new ConnectionLink(() => new WebSocketConnection(endpoint), state);
    }
}
