using System.Text;
using System.Text.Json;

namespace Bench;

/// <summary>The floor: blocking writes and reads of lines on one thread, to cmdwire's own server.</summary>
internal sealed class ByHand : Entrant, IDisposable
{
    private readonly BufferedStream _input;
    private readonly Stream _output;
    private readonly byte[] _buffer = new byte[1 << 20];
    private int _start;
    private int _end;

    public ByHand(string[] words)
    {
        (var input, _output) = Spawn(words);
        _input = new BufferedStream(input, 1 << 16);
        Write(new { id = 0, command = "$fast" });
        _input.Flush();
        ReadLine();
    }

    public override Task<JsonElement> AddUserAsync(User user)
    {
        Write(new { id = 0, command = "adduser", args = user });
        _input.Flush();
        var reply = Read<Reply>();
        return reply.Code == 0 ? Task.FromResult(reply.Message) : Task.FromException<JsonElement>(new InvalidDataException());
    }

    public override Task CallAllAsync(int count, int inFlight, Func<int, User> userFor, Action<int, JsonElement> check)
    {
        for (int sent = 0, answered = 0; answered < count; answered++)
        {
            if (sent - answered <= inFlight / 2)
            {
                for (; sent < Math.Min(count, answered + inFlight); sent++)
                {
                    Write(new { id = sent, command = "adduser", args = userFor(sent) });
                }
                _input.Flush();
            }
            var reply = Read<Reply>();
            check(reply.Id, reply.Message);
        }
        return Task.CompletedTask;
    }

    public override async IAsyncEnumerable<Row> RowsAsync(int count)
    {
        Write(new { id = 0, command = "rows", args = new { count }, stream = true });
        _input.Flush();
        while (Read<Rows>().Items is { } rows)
        {
            foreach (var row in rows)
            {
                yield return row;
            }
        }
    }

    public override Task<byte[]> EchoAsync(byte[] bytes)
    {
        _input.Write(Encoding.UTF8.GetBytes($"@[[{bytes.Length},\"args\",\"bytes\"]]\n"));
        Write(new { id = 0, command = "echo", args = new { bytes = (string?)null } });
        _input.Write(bytes);
        _input.WriteByte((byte)'\n');
        _input.Flush();
        var back = new byte[JsonSerializer.Deserialize<JsonElement>(ReadLine()[1..])[0][0].GetInt32()];
        ReadLine();
        var held = Math.Min(_end - _start, back.Length);
        _buffer.AsSpan(_start, held).CopyTo(back);
        _start += held;
        _output.ReadExactly(back.AsSpan(held));
        return Task.FromResult(back);
    }

    public void Dispose() => _input.Dispose();

    private void Write<T>(T request)
    {
        _input.Write(JsonSerializer.SerializeToUtf8Bytes(request, Json));
        _input.WriteByte((byte)'\n');
    }

    private T Read<T>() => JsonSerializer.Deserialize<T>(ReadLine(), Json)!;

    /// <summary>The next line that is not blank.</summary>
    private ReadOnlySpan<byte> ReadLine()
    {
        int length;
        while ((length = _buffer.AsSpan(_start.._end).IndexOf((byte)'\n')) < 0)
        {
            _buffer.AsSpan(_start.._end).CopyTo(_buffer);
            (_start, _end) = (0, _end - _start);
            _end += _output.ReadAtLeast(_buffer.AsSpan(_end), 1);
        }
        var line = _buffer.AsSpan(_start, length);
        _start += length + 1;
        return line.IsEmpty ? ReadLine() : line;
    }

    private sealed record Reply(int Id, int Code, JsonElement Message);

    private sealed record Rows(Row[]? Items);
}
