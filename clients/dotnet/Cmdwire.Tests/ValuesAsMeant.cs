using System.Text.Json.Serialization;

namespace Cmdwire.Tests;

public sealed class ValuesAppOverStdio() : Connected(Transport.Stdio, App)
{
    internal static readonly string App = Server.In("clients/dotnet/Cmdwire.Tests/values-app.js");
}

public sealed class ValuesAsMeant(ValuesAppOverStdio app) : IClassFixture<ValuesAppOverStdio>
{
    [Fact]
    public async Task A_moment_in_UTC_ends_in_Z_and_any_other_keeps_its_offset()
    {
        var now = DateTimeOffset.UtcNow;
        Assert.Equal(now, await app.Client.ResultAsync<DateTimeOffset>("at", new { at = now }));
        Assert.Equal(
            "\"2024-01-31T09:30:00+02:00\"",
            await SentAsync(new DateTimeOffset(2024, 1, 31, 9, 30, 0, TimeSpan.FromHours(2)))
        );
    }

    [Fact]
    public async Task A_derived_type_has_its_tag_once_however_it_is_declared()
    {
        const string Tagged = """{"kind":"circle","radius":2}""";
        Assert.Equal("circle", await app.Client.ResultAsync<string>("area", new Circle(2)));
        Assert.Equal(Tagged, await SentAsync(new Circle(2)));
        Assert.Equal(Tagged, await SentAsync<Shape>(new Circle(2)));
        Assert.Equal(Tagged, await SentAsync<object>(new Circle(2)));
        Assert.Equal($"[{Tagged}]", await SentAsync(new[] { new Circle(2) }));
        Assert.Equal("""{"$type":0,"side":3}""", await SentAsync(new Square(3)));
        Assert.Equal("""{"$type":0,"side":3}""", await SentAsync<INumbered>(new Square(3)));
        Assert.Equal($"[{Tagged}]", await AnsweredAsync(app.Client, Answer.From(new Circle(2))));
    }

    [Fact]
    public async Task A_result_is_read_wherever_its_tag_stands() =>
        Assert.Equal(
            new Circle(2),
            await app.Client.ResultAsync<Shape>("same", new { value = new { radius = 2, kind = "circle" } })
        );

    [Fact]
    public async Task An_answer_of_any_simple_type_arrives_as_it_is_written()
    {
        (Answer, string)[] answers =
        [
            ('y', "\"y\""),
            (ulong.MaxValue, "\"18446744073709551615\""),
            (7UL, "7"),
            (7, "7"),
            (7U, "7"),
            (7L, "7"),
            ((byte)7, "7"),
            ((sbyte)-7, "-7"),
            ((short)-7, "-7"),
            ((ushort)7, "7"),
            (0.1f, "0.1"),
            (0.1, "0.1"),
            (9.99m, "9.99"),
            ((byte[])null!, "null"),
        ];
        foreach (var (answer, json) in answers)
            Assert.Equal($"[{json}]", await AnsweredAsync(app.Client, answer));
    }

    [Fact]
    public async Task The_serializer_options_of_a_client_hold_for_messages_data_and_answers()
    {
        var options = WireJson.CreateOptions();
        options.PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower;
        await using var client = await CmdwireClient.SpawnAsync(
            Server.Stdio(ValuesAppOverStdio.App),
            new() { SerializerOptions = options }
        );
        var value = new Order(5);
        Order? interim = null;
        Assert.Equal(value, (await client.CallAsync("same", new { value })).MessageAs<Order>());
        var refused = await Assert.ThrowsAsync<CallException>(() =>
            client.ResultAsync<int>("refuse", new { value }, new() { OnInterim = it => interim = it.MessageAs<Order>() })
        );
        Assert.Equal((value, value), (interim, refused.Envelope.DataAs<Order>()));
        var answer = Answer.From(value);
        Assert.Equal("""[{"item_count":5}]""", await AnsweredAsync(client, answer));
        Assert.Equal("""[{"itemCount":5}]""", await AnsweredAsync(app.Client, answer));
        var ahead = await client.CallAsync("ask", null, new() { Answers = Arguments.From(new { any = value }, options) });
        Assert.Equal("""[{"item_count":5}]""", ahead.Message.GetRawText());
    }

    [Fact]
    public async Task A_mock_can_make_an_envelope_and_a_stream()
    {
        var envelope = Envelope.Parse("""{"status":"error","code":3,"message":"No.","error":"no","data":7}""");
        Assert.Equal(("No.", "no", 7), (new CallException("a", envelope).Message, envelope.Error, envelope.DataAs<int>()));
        Assert.Throws<FormatException>(() => Envelope.Parse("{}"));
        await using var items = new ItemStream<int>(AsyncEnumerable.Range(1, 2));
        await items.ReadyAsync();
        Assert.Equal([1, 2], await items.ToListAsync());
    }

    private static async Task<string> AnsweredAsync(CmdwireClient client, Answer answer) =>
        (
            await client.CallAsync("ask", null, new() { Questions = new Questions().On("any", _ => answer) })
        ).Message.GetRawText();

    private async Task<string> SentAsync<T>(T value) =>
        (await app.Client.CallAsync("same", new { value })).Message.GetRawText();

    [JsonDerivedType(typeof(Square), 0)]
    private interface INumbered;

    [JsonPolymorphic(TypeDiscriminatorPropertyName = "kind"), JsonDerivedType(typeof(Circle), "circle")]
    private abstract record Shape;

    private sealed record Circle(double Radius) : Shape;

    private sealed record Square(double Side) : INumbered;

    private sealed record Order(int ItemCount);
}
