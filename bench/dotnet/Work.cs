using System.Security.Cryptography;
using System.Text.Json;

namespace Bench;

/// <summary>What every entrant does, with its answers checked. A case is a user and the result for that user.</summary>
internal sealed class Work(Entrant entrant, JsonElement[][] cases)
{
    // A deep comparison is slow. This is prime, so that every shape has its turn.
    private const int CompareEvery = 101;

    private readonly User[] _users = [.. cases.Select(each => each[0].Deserialize<User>(JsonSerializerOptions.Web)!)];
    private byte[]? _payload;

    public async Task CheckRefusalAsync()
    {
        await entrant.AddUserAsync(_users[0]);
        var refused = await entrant.AddUserAsync(_users[0] with { Age = 151 }).ContinueWith(call => call.IsFaulted, TaskScheduler.Default);
        Check(refused, "a wrong age was accepted");
    }

    public Task CallsAsync(int count, int inFlight) =>
        entrant.CallAllAsync(count, inFlight, index => _users[index % _users.Length], (index, result) =>
        {
            Check(result.GetProperty("age"u8).GetInt32() == _users[index % _users.Length].Age, "a call got another's answer");
            Check(index % CompareEvery != 0 || JsonElement.DeepEquals(result, cases[index % cases.Length][1]), "a result is wrong");
        });

    public async Task RowsAsync(int count)
    {
        var next = 0;
        await foreach (var (id, name, score) in entrant.RowsAsync(count))
        {
            Check(id == next++ && score == id / 4.0 && name.StartsWith("row ", StringComparison.Ordinal), "a row is wrong");
        }
        Check(next == count, "rows are missing");
    }

    public async Task EchoesAsync(int count)
    {
        _payload ??= RandomNumberGenerator.GetBytes(1 << 23);
        for (var index = 0; index < count; index++)
        {
            var back = await entrant.EchoAsync(_payload);
            Check(back.AsSpan().SequenceEqual(_payload), "other bytes came back");
        }
    }

    private static void Check(bool isRight, string otherwise)
    {
        if (!isRight)
        {
            throw new InvalidDataException(otherwise);
        }
    }
}
