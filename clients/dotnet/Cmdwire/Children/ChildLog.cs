using System.Text;

namespace Cmdwire;

/// <summary>
/// Passes a child's lines on from the thread pool, so that a slow taker never holds the child up, and keeps the last of
/// them.
/// </summary>
internal sealed class ChildLog(Action<string> take)
{
    private const int KeptCharacters = 2000;
    private const int LongestLine = 64 * 1024;
    private const int MostWaiting = 1024 * 1024;

    private readonly Queue<string> _waiting = new();
    private readonly StringBuilder _tail = new();
    private int _waitingCharacters;
    private long _leftOut;
    private bool _isDelivering;

    /// <summary>Completes once the lines so far have been taken.</summary>
    public Task Delivered { get; private set; } = Task.CompletedTask;

    public string Tail
    {
        get
        {
            lock (_waiting)
                return _tail
                    .ToString(Math.Max(0, _tail.Length - KeptCharacters), Math.Min(_tail.Length, KeptCharacters))
                    .Trim();
        }
    }

    /// <summary>Unlike <see cref="TextReader.ReadLine"/>, it cuts a line that has no end.</summary>
    public void AddLinesOf(TextReader reader)
    {
        var line = new StringBuilder();
        for (int next; (next = reader.Read()) >= 0;)
        {
            if (next != '\n')
                line.Append((char)next);
            if (next != '\n' && (line.Length < LongestLine || char.IsHighSurrogate((char)next)))
                continue;
            AddLine(line.ToString());
            line.Clear();
        }
        if (line.Length > 0)
            AddLine(line.ToString());
    }

    public void AddLine(string line)
    {
        line = line.TrimEnd('\r');
        lock (_waiting)
        {
            _tail.Append(line).Append('\n');
            if (_tail.Length > 4 * KeptCharacters)
                _tail.Remove(0, _tail.Length - KeptCharacters);
            if (_waitingCharacters > MostWaiting)
                _leftOut += line.Length + 1;
            else
            {
                SayWhatWasLeftOut();
                Enqueue(line);
            }
            if (_isDelivering)
                return;
            _isDelivering = true;
            Delivered = Task.Run(Deliver);
        }
    }

    private void SayWhatWasLeftOut()
    {
        if (_leftOut > 0)
            Enqueue($"[{_leftOut} characters of the child's stderr were left out, since they were not read in time.]");
        _leftOut = 0;
    }

    private void Enqueue(string line)
    {
        _waiting.Enqueue(line);
        _waitingCharacters += line.Length + 1;
    }

    private string? Next()
    {
        lock (_waiting)
        {
            if (_waiting.Count == 0)
                SayWhatWasLeftOut();
            _isDelivering = _waiting.Count > 0;
            if (!_isDelivering)
                return null;
            _waitingCharacters -= _waiting.Peek().Length + 1;
            return _waiting.Dequeue();
        }
    }

    private void Deliver()
    {
        while (Next() is { } line)
        {
            try
            {
                take(line);
            }
            catch (Exception)
            {
                // A logger that fails belongs to no call, and must not end the lines that follow.
            }
        }
    }
}
