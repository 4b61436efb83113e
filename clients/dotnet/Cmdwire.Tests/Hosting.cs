using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Cmdwire.Tests;

public sealed class Hosting
{
    private static readonly string[] Missing = ["node", "no-such-sidecar.cjs"];
    private static readonly string[] Silent = ["node", "-e", "process.stdin.resume()"];

    [Fact]
    public async Task A_host_with_a_missing_script_fails_to_start_only_with_the_check()
    {
        using var lax = HostOf(services => services.AddCmdwire(Missing));
        await lax.StartAsync();
        using var strict = HostOf(services =>
            services.AddCmdwire(Missing, serviceKey: "a").AddCmdwireStartupCheck(serviceKey: "a")
        );
        var error = await Assert.ThrowsAsync<ConnectionException>(() => strict.StartAsync());
        Assert.Contains("Cannot find module", error.Message);
    }

    [Fact]
    public async Task A_host_starts_once_its_child_answers_and_gives_up_on_a_silent_one()
    {
        using var good = HostOf(services => services.AddCmdwire(Server.Stdio(Server.App)).AddCmdwireStartupCheck());
        await good.StartAsync();
        using var silent = HostOf(services =>
            services.AddCmdwire(Silent).AddCmdwireStartupCheck(TimeSpan.FromMilliseconds(50))
        );
        var error = await Assert.ThrowsAsync<ConnectionException>(() => silent.StartAsync());
        Assert.Equal("The server did not answer within 50 ms.", error.Message);
    }

    [Fact]
    public async Task A_health_check_tells_whether_the_server_answers()
    {
        static Func<IServiceProvider, IHealthCheck> Check(string key, int milliseconds) =>
            provider => new CmdwireHealthCheck(provider.GetRequiredKeyedService<CmdwireClient>(key))
            {
                Timeout = TimeSpan.FromMilliseconds(milliseconds),
            };

        using var host = HostOf(services =>
            services
                .AddCmdwire(Server.Stdio(Server.App))
                .AddCmdwireStartupCheck()
                .AddCmdwire(Missing, serviceKey: "missing")
                .AddCmdwire(Silent, serviceKey: "silent")
                .AddHealthChecks()
                .AddCheck<CmdwireHealthCheck>("good")
                .Add(new("missing", Check("missing", 60_000), HealthStatus.Degraded, null))
                .Add(new("silent", Check("silent", 50), null, null))
        );
        await host.StartAsync();
        var found = (await host.Services.GetRequiredService<HealthCheckService>().CheckHealthAsync()).Entries;
        Assert.Equal(
            (HealthStatus.Healthy, HealthStatus.Degraded, HealthStatus.Unhealthy),
            (found["good"].Status, found["missing"].Status, found["silent"].Status)
        );
        Assert.Contains("Cannot find module", found["missing"].Exception!.Message);
        Assert.DoesNotContain("module", found["missing"].Description);
    }

    [Fact]
    public async Task A_log_line_has_its_own_level_its_message_and_its_fields()
    {
        var entries = await LoggedAsync(
            """{"time":"t","level":"error","msg":"Failed.","command":"a b","ms":1.5,"id":7,"stack":"Error: x\n    at f"}""",
            """{"level":40,"msg":"pino","err":{"code":1}}""",
            """{"level":"debug","message":"winston"}""",
            """{"level":"boss"}""",
            """{"level":"error","msg":"\ud800"}""",
            "{ not JSON"
        );
        Assert.Equal(
            [
                (LogLevel.Error, """Failed. command="a b" ms=1.5 id=7"""),
                (LogLevel.Warning, """pino err={"code":1}"""),
                (LogLevel.Debug, "winston"),
                (LogLevel.Information, """{"level":"boss"}"""),
                (LogLevel.Information, """{"level":"error","msg":"\ud800"}"""),
                (LogLevel.Information, "{ not JSON"),
            ],
            entries.Select(entry => (entry.Level, entry.Text))
        );
        Assert.Equal(["a b", 1.5, 7L], new[] { "command", "ms", "id" }.Select(key => entries[0].Fields[key]));
        Assert.Equal($"  | Error: x{Environment.NewLine}  |     at f", entries[0].Error!.ToString());
    }

    [Fact]
    public async Task A_log_line_is_neither_a_template_nor_a_second_entry()
    {
        var entries = await LoggedAsync(
            """{"level":"warn","msg":"{Id} {0}\nfail: a\u001b[2J\u2028","{OriginalFormat}":"{x}","Line":1,"a\nb":"c\rd"}""",
            "plain\rfail: {Id}"
        );
        Assert.Equal(
            """{Id} {0}\nfail: a\u001b[2J\u2028 {OriginalFormat}="{x}" Line=1 a\nb="c\rd" """.TrimEnd(),
            entries[0].Text
        );
        Assert.Equal(@"c\u000dd", entries[0].Fields[@"a\nb"]);
        Assert.Equal(@"plain\u000dfail: {Id}", entries[1].Text);
        Assert.All(entries, it => Assert.Equal(("{Line}", it.Text), (it.Fields["{OriginalFormat}"], it.Fields["Line"])));
    }

    private static IHost HostOf(Action<IServiceCollection> add) => new HostBuilder().ConfigureServices(add).Build();

    private static async Task<List<Entry>> LoggedAsync(params string[] lines)
    {
        using var log = new Log();
        using var host = HostOf(services =>
            services
                .AddLogging(logging => logging.AddProvider(log).SetMinimumLevel(LogLevel.Trace))
                .AddCmdwire(
                    ["node", "-e", "console.error(process.env.LOG_LINES)"],
                    options => options.Environment["LOG_LINES"] = string.Join('\n', lines)
                )
        );
        await Assert.ThrowsAsync<ConnectionException>(() =>
            host.Services.GetRequiredService<CmdwireClient>().ReadyAsync()
        );
        using var deadline = new CancellationTokenSource(60_000);
        return await log.Entries.Reader.ReadAllAsync(deadline.Token).Take(lines.Length).ToListAsync();
    }
}
