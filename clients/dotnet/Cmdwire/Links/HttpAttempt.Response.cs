using System.Buffers;
using System.Net.Http.Headers;

namespace Cmdwire;

// Reads a response no faster than the caller takes it, and notices when it falls silent.
internal sealed partial class HttpAttempt
{
    private const int SmallRequestBytes = 64 * 1024;

    private readonly Signal _granted = new();

    // HTTP has no credit, so a response that is left unread holds the server back instead.
    private int _credit = request.Credit ?? int.MaxValue;
    private int _interimCredit = request.InterimCredit ?? int.MaxValue;
    private volatile bool _isAnswered;
    private Envelope? _final;

    private bool IsAhead =>
        _final is null && (Volatile.Read(ref _credit) <= 0 || Volatile.Read(ref _interimCredit) <= 0);

    public void Grant(int credit)
    {
        Interlocked.Add(ref _credit, credit);
        _granted.Set();
    }

    public void GrantInterims(int credit)
    {
        Interlocked.Add(ref _interimCredit, credit);
        _granted.Set();
    }

    /// <summary>A request that still waits for a connection hears nothing, so the watch starts only here.</summary>
    private void OnSent()
    {
        // A larger request may take long to arrive after the system has taken it. The server says nothing meanwhile.
        if (!_isAnswered && request.Args.Size <= SmallRequestBytes)
            _silence.ExpectHeartbeats(link.HeartbeatMs);
    }

    private async Task<Reply> ReadAsync(int status, MediaTypeHeaderValue? type, Func<byte[], Task<int>> read)
    {
        (_isAnswered, _final) = (true, null);
        var isBinary = type?.MediaType == BinaryFraming.MediaType;
        var heartbeatMs = isBinary ? link.LearnFrom(type!) : link.HeartbeatMs;
        // A proxy answers in the place of a server that is gone.
        if (isBinary || status < 500)
            link.State.Heard();
        _silence.ExpectHeartbeats(heartbeatMs);
        var buffer = ArrayPool<byte>.Shared.Rent(Feeder.FeedBytes);
        using var reader = new MessageReader(Take, _silence.Heard);
        int count;
        // A command may end before its input does. Other responses are read to their end, which frees the connection.
        while ((_final is null || request.Feeder is null) && (count = await read(buffer).ConfigureAwait(false)) > 0)
        {
            reader.Push(buffer.AsSpan(0, count));
            if (!IsAhead)
                continue;
            // Heartbeats are not read meanwhile, so silence means nothing.
            _silence.Stop();
            while (IsAhead)
                await _granted.WaitAsync().WaitAsync(_hangUp.Token).ConfigureAwait(false);
            _silence.ExpectHeartbeats(heartbeatMs);
        }
        _silence.Stop();
        ArrayPool<byte>.Shared.Return(buffer);
        reader.End();
        return new(
            isBinary,
            _final
                ?? Access.RefusalFor(status)
                ?? throw new InvalidDataException($"the answer (HTTP {status}) holds no final envelope.")
        );
    }

    private void Take(Fragment line)
    {
        if (_final is not null || Envelope.In(line) is not { } envelope)
            return;
        if (!envelope.IsInterim)
            _final = envelope;
        // The network paces the feeds, so credit for them would only let them pile up.
        else if (envelope.Credit is null)
        {
            if (envelope.Items is { Count: > 0 } && request.Credit is not null)
                Interlocked.Decrement(ref _credit);
            else if (envelope.Items is null && request.InterimCredit is not null)
                Interlocked.Decrement(ref _interimCredit);
            Volatile.Read(ref _listener)?.OnInterim(envelope);
        }
    }

    private readonly record struct Reply(bool IsBinary, Envelope Envelope);
}
