using System.Diagnostics;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Cmdwire.Tests;

public sealed class Networks
{
    [Theory, InlineData(Transport.Http), InlineData(Transport.WebSocket)]
    public async Task After_a_cut_only_a_keyed_call_is_sent_again_and_it_runs_once(Transport transport)
    {
        using var server = await Server.StartAsync(transport, Server.App);
        using var relay = new Relay(server.Address!);
        await using var direct = await server.ConnectAsync();
        await using var client = await CmdwireClient.ConnectAsync(new Uri(relay.Address));
        var key = new CallOptions { IdempotencyKey = "once" };
        Assert.Equal(1, await client.ResultAsync<int>("count", new { name = "n" }, key));
        var unkeyed = client.CallAsync("wait", new { @for = "unkeyed" });
        await direct.CallAsync("wait", new { @for = "unkeyed started" });
        var keyed = client.ResultAsync<string>("wait", new { @for = "keyed" }, key);
        await direct.CallAsync("wait", new { @for = "keyed started" });
        relay.Cut();
        await Assert.ThrowsAsync<ConnectionException>(() => unkeyed);
        await direct.CallAsync("release", new { name = "keyed" });
        Assert.Equal("keyed", await keyed);
        Assert.Equal(1, await client.ResultAsync<int>("count", new { name = "n" }, key));
    }

    [Theory, InlineData(Transport.Http), InlineData(Transport.WebSocket)]
    public async Task After_a_cut_a_subscription_resumes_and_other_streams_fail(Transport transport)
    {
        using var server = await Server.StartAsync(transport, Server.FlowApp);
        using var relay = new Relay(server.Address!);
        await using var direct = await server.ConnectAsync();
        await using var client = await CmdwireClient.ConnectAsync(relay.Address);
        var (events, lone) = (
            client.StreamAsync<Change>("watch", new { list = "a" }),
            client.StreamAsync<string>("lone")
        );
        await Task.WhenAll(events.ReadyAsync(), lone.ReadyAsync());
        for (var from = 0; from < 6; from += 2)
        {
            await direct.CallAsync(
                "add",
                new
                {
                    list = "a",
                    from,
                    times = 2,
                }
            );
            relay.Cut();
        }
        Assert.Equal(Enumerable.Range(0, 6), await events.Take(6).Select(change => change.N).ToListAsync());
        await Assert.ThrowsAsync<ConnectionException>(async () => await lone.ToListAsync());
    }

    [Fact]
    public async Task A_token_goes_over_TLS_and_a_quiet_upload_stays_alive()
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
        string[] flags = ["--tls-cert", certificateFile, "--tls-key", keyFile, "--request-timeout-ms", "1500"];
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
        var options = new CallOptions { Questions = new(), Answers = Arguments.From(new { sure = true }) };
        Assert.Equal("AQID", await client.ResultAsync<string>("echo", new { text = new byte[] { 1, 2, 3 } }, options));
        foreach (string title in Behaviours.Titles)
            await Behaviours.CheckCaseAsync(client, title);
    }

    private sealed class WithReleaseAttribute : TheoryAttribute
    {
        public WithReleaseAttribute() =>
            Skip = Folder is null ? "needs RELEASED_CMDWIRE, the folder of the last release's build" : null;
    }
}
