using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Cmdwire.Tests;

public sealed class Children
{
    [Theory]
    [InlineData("node", null, "node could not be started: no such program is on the PATH. Install Node.js")]
    [InlineData("node app.js", null, "each word of the command line by itself")]
    [InlineData("./no-such-node", null, "there is no program at")]
    [InlineData("node", "no-such-folder", "no-such-folder to run it in")]
    public async Task What_is_missing_is_named(string program, string? folder, string why)
    {
        var options = new ClientOptions { WorkingDirectory = folder, Environment = { ["PATH"] = "" } };
        Assert.Contains(
            why,
            (await Assert.ThrowsAsync<ConnectionException>(() => CmdwireClient.SpawnAsync([program], options))).Message
        );
    }

    [Fact]
    public async Task Words_and_variables_arrive_as_they_are_and_a_death_tells_its_status_and_last_lines()
    {
        string[] words = ["", "a b", "\"", @"c:\d\", @"e\\""f", "$HOME & é😀"];
        const string Script =
            "console.error([...process.argv.slice(1), process.env.GIVEN].join('|')); process.exitCode = 7";
        var options = Server.Quiet();
        options.Environment["GIVEN"] = "ü";
        await using var client = await CmdwireClient.SpawnAsync(["node", "-e", Script, .. words], options);
        var death = await Assert.ThrowsAsync<ConnectionException>(() => client.CallAsync("quiet"));
        Assert.Equal(
            $"The child process exited with status 7. The end of its stderr:\n{string.Join('|', words)}|ü",
            death.Message
        );
    }

    [Fact]
    public void A_Windows_script_gets_only_words_that_cmd_leaves_alone()
    {
        Assert.Equal(
            """/d /v:off /s /c ""C:\a b\npx.cmd" "x&y|z^!" "d\\" "" "w"{0}""".Replace("{0}", "\""),
            CommandLine.ForScript([@"C:\a b\npx.cmd", "x&y|z^!", @"d\", "", "w"])
        );
        Assert.All(
            ["%PATH%", "a\"&b", "a\nb"],
            word => Assert.Throws<ArgumentException>(() => CommandLine.ForScript(["npx.cmd", word]))
        );
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_killed_child_fails_its_calls_and_is_started_again_only_if_asked(bool restart)
    {
        await using var client = await CmdwireClient.SpawnAsync(
            Server.Stdio(Server.App),
            new() { Restart = restart, OnStderr = _ => { } }
        );
        var waiting = client.CallAsync("wait", new { @for = "ever" }, new() { IdempotencyKey = "never sent twice" });
        using var child = Process.GetProcessById(await client.ResultAsync<int>("pid"));
        child.Kill();
        await Assert.ThrowsAsync<ConnectionException>(() => waiting);
        if (!restart)
        {
            await Assert.ThrowsAsync<ConnectionException>(() => client.CallAsync("pid"));
            return;
        }
        var pids = await Task.WhenAll(client.ResultAsync<int>("pid"), client.ResultAsync<int>("pid"));
        Assert.NotEqual(child.Id, Assert.Single(pids.Distinct()));
        await Record.ExceptionAsync(() => client.CallAsync("exit"));
        Assert.NotEqual(pids[0], await client.ResultAsync<int>("pid"));
    }

    [Fact]
    public async Task A_crash_loop_is_counted()
    {
        await using var client = CmdwireClient.Spawn(["node", "-e", "process.exit(1)"], new() { Restart = true });
        await Assert.ThrowsAsync<ConnectionException>(() => client.CallAsync("quiet"));
        Assert.Contains(
            "starts in a row have failed",
            (await Assert.ThrowsAsync<ConnectionException>(() => client.CallAsync("quiet"))).Message
        );
    }

    [Fact]
    public async Task A_deaf_child_times_a_call_out_and_is_ended_with_its_client()
    {
        var pid = new TaskCompletionSource<string>();
        var client = await CmdwireClient.SpawnAsync(
            ["node", "-e", "console.error(`${process.pid}`); setInterval(() => {}, 1000)"],
            new() { OnStderr = pid.SetResult }
        );
        using var child = Process.GetProcessById(int.Parse(await pid.Task, CultureInfo.InvariantCulture));
        var unread = new { text = new string('x', 1_000_000) };
        Assert.Equal(
            "timeout",
            (await client.CallAsync("echo", unread, new() { Timeout = TimeSpan.FromMilliseconds(1) })).Reason
        );
        await client.DisposeAsync();
        Assert.True(child.HasExited);
    }

    [Fact]
    public async Task Stray_output_is_passed_on_and_the_replies_arrive()
    {
        var cases = Server.Json("test/clients/stray-output.json").EnumerateArray().ToList();
        var stray = new ConcurrentQueue<string>();
        var client = await CmdwireClient.SpawnAsync(
            ["node", Server.In("test/fixtures/stray-server.js")],
            new() { OnStderr = stray.Enqueue }
        );
        foreach (var each in cases)
        {
            var result = client.ResultAsync<string>("print", new { text = each.GetProperty("text") });
            if (each.TryGetProperty("fails", out _))
                Assert.Contains(
                    "could not be read",
                    (await Assert.ThrowsAsync<ConnectionException>(() => result)).Message
                );
            else
                Assert.Equal("ab", await result);
        }
        await client.DisposeAsync();
        var expected = cases.Select(
            (each, index) => each.GetProperty("stray").GetString()!.Replace("ID", $"{index + 1}")
        );
        Assert.Equal(expected.SelectMany(text => text.TrimEnd('\n').Split('\n')), stray);
    }

    [Fact]
    public async Task Text_inside_raw_bytes_ends_the_connection()
    {
        await using var client = await CmdwireClient.SpawnAsync(
            ["node", Server.In("test/fixtures/stray-server.js")],
            Server.Quiet()
        );
        const string Text =
            "@[[2,\"message\"]]\n{\"id\":ID,\"status\":\"success\",\"code\":0,\"message\":null}\nastrayb\n";
        Assert.Contains(
            "raw bytes",
            (await Assert.ThrowsAsync<ConnectionException>(() => client.CallAsync("print", new { Text }))).Message
        );
    }

    [Fact]
    public async Task A_container_shares_one_client_logs_its_stderr_and_closes_it()
    {
        using var log = new Log();
        var services = new ServiceCollection()
            .AddLogging(logging => logging.AddProvider(log))
            .AddCmdwire(Server.Stdio(Server.App));
        await using (
            var provider = services.AddCmdwire("http://127.0.0.1:1", serviceKey: "other").BuildServiceProvider()
        )
        {
            var client = provider.GetRequiredService<CmdwireClient>();
            Assert.Same(client, provider.GetRequiredService<CmdwireClient>());
            Assert.NotSame(client, provider.GetRequiredKeyedService<CmdwireClient>("other"));
            Assert.Equal("hi", await client.ResultAsync<string>("echo", new { text = "hi" }));
        }
        log.Entries.Writer.Complete();
        Assert.Equal(["closed"], await log.Entries.Reader.ReadAllAsync().Select(entry => entry.Text).ToListAsync());
    }
}

public sealed class WholePrograms
{
    [Fact]
    public async Task A_child_does_not_outlive_a_parent_that_is_killed()
    {
        using var parent = Program.Start("wait");
        using var child = Process.GetProcessById(
            int.Parse((await parent.StandardOutput.ReadLineAsync())!, CultureInfo.InvariantCulture)
        );
        parent.Kill();
        await child.WaitForExitAsync().WaitAsync(TimeSpan.FromSeconds(60));
    }

    [Fact]
    public async Task A_gibibyte_goes_each_way_in_under_250_MiB()
    {
        using var program = Program.Start("copy");
        var figures = (await program.StandardOutput.ReadToEndAsync()).Split(' ').Select(long.Parse).ToArray();
        Assert.Equal(1L << 30, figures[0]);
        Assert.InRange(figures[1], 1, 250L << 20);
    }
}
