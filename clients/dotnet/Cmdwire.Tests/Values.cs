using System.Globalization;
using System.Numerics;

namespace Cmdwire.Tests;

public sealed class Values(AppOverStdio app, FlowAppOverStdio flow)
    : IClassFixture<AppOverStdio>,
        IClassFixture<FlowAppOverStdio>
{
    private enum Size
    {
        Small,
        Large,
    }

    [Theory, InlineData("de-DE"), InlineData("th-TH"), InlineData("ar-SA"), InlineData("tr-TR"), InlineData("sv-SE")]
    public async Task Declared_types_go_there_and_back_in_any_culture(string culture)
    {
        CultureInfo.CurrentCulture = new(culture);
        var sent = new Taken(
            -5,
            -1234.5m,
            long.MinValue,
            Size.Large,
            new(2024, 2, 29),
            new(2024, 1, 31, 9, 30, 0, 250, TimeSpan.FromHours(5.5)),
            Guid.NewGuid(),
            'é'
        );
        Assert.Equal(sent, await app.Client.ResultAsync<Taken>("take", sent));
    }

    [Fact]
    public async Task Numbers_that_JavaScript_would_round_go_as_text()
    {
        var value = new object[]
        {
            (1L << 53) - 1,
            1L << 53,
            ulong.MaxValue,
            BigInteger.Pow(10, 30),
            0.1m,
            0.1234567890123456789m,
            1e20m,
        };
        var same = await flow.Client.ResultAsync<JsonElement>("same", new { value });
        const string Expected =
            """[9007199254740991,"9007199254740992","18446744073709551615","1000000000000000000000000000000",0.1,"0.1234567890123456789","100000000000000000000"]""";
        Assert.Equal(Expected, same.GetProperty("value").GetRawText());
        Assert.Equal(decimal.MaxValue, await BackAsync(decimal.MaxValue));
    }

    [Fact]
    public async Task Dictionaries_keep_their_keys_and_moments_come_back_in_UTC()
    {
        Assert.Equal(
            new Dictionary<string, int> { ["Some Key"] = 1 },
            await BackAsync(new Dictionary<string, int> { ["Some Key"] = 1 })
        );
        var keyed = new Dictionary<long, DateOnly> { [long.MaxValue] = new(2024, 1, 2), [-1] = new(1, 1, 1) };
        Assert.Equal(keyed, await BackAsync(keyed));
        var now = DateTime.Now;
        var back = await BackAsync(now);
        Assert.Equal((now.ToUniversalTime(), DateTimeKind.Utc), (back, back.Kind));
    }

    [Fact]
    public async Task Null_is_sent_and_an_empty_optional_is_left_out()
    {
        Assert.Equal(
            """{"note":null}""",
            (await flow.Client.CallAsync("same", new { note = (string?)null })).Message.GetRawText()
        );
        Assert.Equal("""{"note":null}""", (await flow.Client.CallAsync("same", new Noted(null))).Message.GetRawText());
        Assert.Equal("{}", (await flow.Client.CallAsync("same", new Noted(default))).Message.GetRawText());
        Assert.Equal(new("a"), await flow.Client.ResultAsync<Noted>("same", new Noted("a")));
    }

    [Fact]
    public async Task Raw_JSON_may_have_line_ends() => Assert.Equal(1, (
                await app.Client.CallAsync(
                    "take",
                    Arguments.Write(writer =>
                    {
                        writer.WritePropertyName("json");
                        writer.WriteRawValue("[\r\n1\n]");
                    })
                )
            ).Message.GetProperty("json")[0].GetInt32());

    [Fact]
    public async Task What_has_no_exact_form_is_a_clear_error()
    {
        async Task RefusesAsync(string why, object args, CallOptions? options = null) =>
            Assert.Contains(
                why,
                (
                    await Assert.ThrowsAnyAsync<ArgumentException>(() => app.Client.CallAsync("take", args, options))
                ).Message
            );

        await RefusesAsync("unspecified kind", new { dateTime = new DateTime(2024, 1, 31) });
        await RefusesAsync("infinity", new { number = double.NaN });
        await RefusesAsync("by name", new[] { 1 });
        await RefusesAsync("Put null before it", new CallOptions());
        await RefusesAsync("one Stream", new { a = Stream.Null, b = Stream.Null });
        await RefusesAsync("one Stream", new { a = new { b = Stream.Null } });
        await RefusesAsync("printable ASCII", new { }, new() { IdempotencyKey = "a\nb" });
        await RefusesAsync("more than zero", new { }, new() { Timeout = TimeSpan.Zero });
        await Assert.ThrowsAsync<JsonException>(() =>
            app.Client.ResultAsync<DateTimeOffset>("echo", new { text = "2024-01-31T09:30:00" })
        );
        await Assert.ThrowsAsync<JsonException>(() =>
            app.Client.ResultAsync<DateOnly>("echo", new { text = "2024-01-31T09:30:00Z" })
        );
        await Assert.ThrowsAsync<JsonException>(() =>
            app.Client.ResultAsync<long>("echo", new { text = "9223372036854775808" })
        );
    }

    private async Task<T> BackAsync<T>(T value) =>
        (await flow.Client.ResultAsync<Dictionary<string, T>>("same", new { value }))["value"];

    private sealed record Taken(
        int Integer,
        decimal Number,
        long Bigint,
        Size Size,
        DateOnly Date,
        DateTimeOffset DateTime,
        Guid Uuid,
        char Char
    );

    private sealed record Noted(Optional<string?> Note);
}
