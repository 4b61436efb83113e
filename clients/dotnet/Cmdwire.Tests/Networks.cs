using System.Diagnostics;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Cmdwire.Tests;

public sealed class Networks
{
    [Theory, InlineData(Transport.Http, 2), InlineData(Transport.WebSocket, 1)]
    public async Task A_handler_carries_calls_and_uploads_and_outlives_its_client(Transport transport, int requests)
    {
        using var server = await Server.StartAsync(transport, Server.FlowApp, token: "secret");
        using var handler = new SigningIn();
        for (var round = 1; round <= 2; round++)
        {
            await using var client = await CmdwireClient.ConnectAsync(
                new Uri(server.Address!),
                new() { HttpMessageHandler = handler }
            );
            Assert.Equal("pong", await client.ResultAsync<string>("ping"));
            var numbers = Enumerable.Repeat(1, 100_000).ToAsyncEnumerable();
            Assert.Equal(100_000, await client.ResultAsync<int>("sum", new { numbers }));
            Assert.Equal(round * requests, handler.Requests);
        }
    }

    [Fact]
    public void Options_that_cannot_work_are_refused_at_once()
    {
        using var handler = new SigningIn();
        ClientOptions[] wrong =
        [
            new() { Token = "a", TokenProvider = _ => new("b") },
            new() { Headers = { ["Content-Type"] = "text/plain" } },
            new() { Headers = { ["X-Name\n"] = "a" } },
            new() { Timeout = TimeSpan.Zero },
            new() { HttpMessageHandler = handler, CertificateValidation = (_, _, _, _) => false },
        ];
        foreach (var each in wrong)
            Assert.Throws<ArgumentException>(() => CmdwireClient.Connect("ws://localhost", each));
    }

    [Fact]
    public async Task A_quiet_upload_stays_alive()
    {
        string[] flags = ["--request-timeout-ms", "1500"];
        using var server = await Server.StartAsync(Transport.Http, Server.FlowApp, null, null, flags);
        await using var client = await CmdwireClient.ConnectAsync(server.Address!);
        Assert.Equal(1, await client.ResultAsync<int>("sum", new { numbers = Late() }));
    }

    [Fact]
    public async Task A_token_goes_over_TLS()
    {
        var folder = Directory.CreateTempSubdirectory();
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        using var certificate = new CertificateRequest("CN=test", key, HashAlgorithmName.SHA256).CreateSelfSigned(
            DateTimeOffset.UtcNow,
            DateTimeOffset.UtcNow.AddDays(1)
        );
        var (keyFile, certificateFile) = (Path.Combine(folder.FullName, "key"), Path.Combine(folder.FullName, "cert"));
        File.WriteAllText(keyFile, key.ExportPkcs8PrivateKeyPem());
        File.WriteAllText(certificateFile, certificate.ExportCertificatePem());
        string[] flags = ["--tls-cert", certificateFile, "--tls-key", keyFile];
        using var server = await Server.StartAsync(Transport.Http, Server.FlowApp, null, "a/b=", flags);
        folder.Delete(recursive: true);
        var (https, wss) = (server.Address!, $"ws{server.Address![4..]}");
        ClientOptions With(string token) =>
            new() { Token = token, CertificateValidation = (_, shown, _, _) => certificate.Equals(shown) };

        await using var overHttp = await CmdwireClient.ConnectAsync(https, With("\uFEFFa/b=\r\n"));
        await using var overWebSocket = await CmdwireClient.ConnectAsync(wss, With("a/b="));
        Assert.Equal(
            ("pong", "pong"),
            (await overHttp.ResultAsync<string>("ping"), await overWebSocket.ResultAsync<string>("ping"))
        );
        Assert.Equal(1, await overHttp.ResultAsync<int>("sum", new { numbers = Late() }));

        await using var wrong = await CmdwireClient.ConnectAsync(https, With("wrong"));
        Assert.Equal("unauthorized", (await wrong.CallAsync("sum", new { numbers = Late() })).Reason);
        Assert.Contains(
            "refused the token",
            (
                await Assert.ThrowsAsync<ConnectionException>(() => CmdwireClient.ConnectAsync(wss, With("wrong")))
            ).Message
        );
        await using var wary = await CmdwireClient.ConnectAsync(https, new() { Token = "a/b=" });
        await Assert.ThrowsAsync<ConnectionException>(() => wary.CallAsync("ping"));
        await Assert.ThrowsAsync<ConnectionException>(() => wary.CallAsync("sum", new { numbers = Late() }));
    }

    [Fact]
    public async Task A_wrong_address_or_token_is_named()
    {
        Assert.Contains(
            "SpawnAsync",
            Assert.Throws<ArgumentException>(() => CmdwireClient.Connect("localhost:7707")).Message
        );
        Assert.DoesNotContain(
            "secret",
            Assert
                .Throws<ArgumentException>(() => CmdwireClient.Connect("ws://localhost", new() { Token = "secret\nx" }))
                .Message
        );
        var nowhere = OperatingSystem.IsWindows() ? @"unix:\\.\pipe\no-such-socket" : "unix:no-such-socket";
        Assert.Contains(
            "no server listens",
            (await Assert.ThrowsAsync<ConnectionException>(() => CmdwireClient.ConnectAsync(nowhere))).Message
        );
    }

    private static async IAsyncEnumerable<int> Late()
    {
        await Task.Delay(2000);
        yield return 1;
    }

    private sealed class SigningIn() : DelegatingHandler(new SocketsHttpHandler { UseProxy = false })
    {
        public int Requests { get; private set; }

        protected override Task<HttpResponseMessage> SendAsync(
            HttpRequestMessage request,
            CancellationToken cancellationToken
        )
        {
            Requests++;
            request.Headers.Authorization = new("Bearer", "secret");
            return base.SendAsync(request, cancellationToken);
        }
    }
}

public sealed class Released
{
    private static readonly string? Folder = Environment.GetEnvironmentVariable("RELEASED_CMDWIRE");

    [WithRelease, InlineData(Transport.Stdio), InlineData(Transport.Http), InlineData(Transport.WebSocket)]
    public async Task The_released_server_gets_base64_and_no_key_that_it_would_refuse(Transport transport)
    {
        using var server = await Server.StartAsync(
            transport,
            $"{Folder}/test/fixtures/app.js",
            $"{Folder}/dist/cmdwire.cjs"
        );
        await using var client = await server.ConnectAsync();
        using var traced = new Activity("test").Start();
        var options = new CallOptions { Questions = new(), OnInterim = _ => { } };
        Assert.Equal("AQID", await client.ResultAsync<string>("echo", new { text = new byte[] { 1, 2, 3 } }, options));
        options.Answers = Arguments.From(new { sure = true });
        Assert.Equal("malformed-request", (await client.CallAsync("count", new { name = "n" }, options)).Reason);
        Assert.Equal(1, await client.ResultAsync<int>("count", new { name = "n" }));
    }

    private sealed class WithReleaseAttribute : TheoryAttribute
    {
        public WithReleaseAttribute() =>
            Skip = Folder is null ? "needs RELEASED_CMDWIRE, the folder of the last release's build" : null;
    }
}
