using System.Diagnostics;

namespace Cmdwire.Tests;

public enum Transport
{
    Stdio,
    Http,
    WebSocket,
    Socket,
}

/// <summary>A real server on port 0, or the command line of one to spawn.</summary>
internal sealed class Server : IDisposable
{
    public static readonly string Root = FindRoot(AppContext.BaseDirectory);
    public static readonly string Launcher = In("dist/cmdwire.cjs");
    public static readonly string App = In("test/fixtures/app.js");
    public static readonly string FlowApp = In("clients/dotnet/Cmdwire.Tests/app.js");

    private readonly string[] _stdio;
    private Process? _process;

    private Server(string launcher, string app, string[] flags) => _stdio = ["node", launcher, "stdio", app, .. flags];

    public string? Address { get; private set; }

    public static string In(string path) => Path.Combine(Root, path);

    public static JsonElement Json(string path) => JsonElement.Parse(File.ReadAllText(In(path)));

    public static string[] Stdio(string app) => ["node", Launcher, "stdio", app];

    public static ClientOptions Quiet() => new() { OnStderr = _ => { } };

    public static Process Start(string[] words, string? token = null)
    {
        var start = new ProcessStartInfo(words[0], words[1..])
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        if (token is not null)
            start.Environment["CMDWIRE_TOKEN"] = token;
        var process = Process.Start(start)!;
        process.BeginErrorReadLine();
        return process;
    }

    public static async Task<Server> StartAsync(
        Transport transport,
        string app,
        string? launcher = null,
        string? token = null,
        params string[] flags
    )
    {
        var server = new Server(launcher ??= Launcher, app, flags);
        if (transport == Transport.Stdio)
            return server;
        var name = $"cmdwire-{Guid.NewGuid():N}";
        var path = OperatingSystem.IsWindows() ? $@"\\.\pipe\{name}" : Path.Combine(Path.GetTempPath(), name);
        string[] place = transport == Transport.Socket ? ["--socket", path] : ["--port", "0"];
        server._process = Start(["node", launcher, "serve", app, .. place, .. flags], token);
        var url = JsonElement
            .Parse((await server._process.StandardOutput.ReadLineAsync())!)
            .GetProperty("url")
            .GetString()!;
        server.Address = transport == Transport.WebSocket ? $"ws{url[4..]}" : url;
        return server;
    }

    public Task<CmdwireClient> ConnectAsync() =>
        Address is null ? CmdwireClient.SpawnAsync(_stdio, Quiet()) : CmdwireClient.ConnectAsync(Address);

    public void Dispose()
    {
        _process?.Kill();
        _process?.Dispose();
        if (Address?.StartsWith("unix:/", StringComparison.Ordinal) == true)
            File.Delete(Address[5..]);
    }

    private static string FindRoot(string folder) =>
        Directory.Exists(Path.Combine(folder, "protocol")) ? folder : FindRoot(Path.GetDirectoryName(folder)!);
}

/// <summary>One server and one client, which the tests of a class share.</summary>
public abstract class Connected(Transport transport, string app, params string[] flags) : IAsyncLifetime
{
    private Server _server = null!;

    public Transport Transport => transport;

    public CmdwireClient Client { get; private set; } = null!;

    public Task<CmdwireClient> ConnectAsync() => _server.ConnectAsync();

    public async Task InitializeAsync() =>
        Client = await (_server = await Server.StartAsync(transport, app, flags: flags)).ConnectAsync();

    public async Task DisposeAsync()
    {
        await Client.DisposeAsync();
        _server.Dispose();
    }
}
