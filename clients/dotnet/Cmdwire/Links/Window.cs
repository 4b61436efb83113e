namespace Cmdwire;

/// <summary>
/// What a connection has room for, and the order of the requests that wait. See protocol/flow-control.md. It has room
/// for every request until it is given limits. Its owner holds a lock around each use.
/// </summary>
internal sealed class Window
{
    private readonly Kind _unary = new();
    private readonly Kind _streaming = new();
    private readonly Dictionary<long, Place> _places = [];
    private readonly Dictionary<long, LinkedListNode<Place>> _waiting = [];

    /// <summary>By id: the charges of a call's outstanding feeds, oldest first.</summary>
    private readonly Dictionary<long, Queue<long>> _feeds = [];

    /// <summary>It starts as the room for a server that gives no window.</summary>
    private long _feedRoom = 16 * 1024 * 1024;

    public bool IsLimited { get; private set; }

    /// <summary>Takes the <c>window</c> of the reply to <c>$fast</c>.</summary>
    public void Limit(JsonElement window)
    {
        _unary.Limit(window.GetProperty("unary"));
        _streaming.Limit(window.GetProperty("streaming"));
        (_feedRoom, IsLimited) = (Number(window, "feedBytes"), true);
        foreach (var place in _places.Values)
            place.Kind.Charges += place.Charge;
    }

    /// <summary>Gives a request a place. False says that it waits, until <see cref="NextReady"/> names it.</summary>
    public bool Enter(long id, bool isStreaming, long size, bool mustWait = false)
    {
        var place = new Place(id, isStreaming ? _streaming : _unary, size);
        var lane = place.Charge > 0 ? place.Kind.Charged : place.Kind.Free;
        if (mustWait || lane.Count > 0 || !place.Fits)
        {
            _waiting.Add(id, lane.AddLast(place));
            return false;
        }
        Take(place);
        return true;
    }

    /// <summary>Gives a place to the oldest waiting request that has room, and returns its id.</summary>
    public long? NextReady()
    {
        if (_waiting.Count == 0 || (_unary.Next() ?? _streaming.Next()) is not { } place)
            return null;
        Withdraw(place.Id);
        Take(place);
        return place.Id;
    }

    /// <summary>Forgets a request if it waits. One that was sent keeps its place.</summary>
    public void Withdraw(long id)
    {
        if (!_waiting.TryGetValue(id, out var node))
            return;
        _waiting.Remove(id);
        node.List!.Remove(node);
    }

    /// <summary>Gives back a call's place, and the room of its feeds.</summary>
    public void Leave(long id)
    {
        if (!_places.TryGetValue(id, out var place))
            return;
        _places.Remove(id);
        place.Kind.Count--;
        place.Kind.Charges -= place.Charge;
        CoverFeeds(id, int.MaxValue);
        _feeds.Remove(id);
    }

    /// <summary>Counts a feed if it may be sent. If not, its call has one outstanding, so a grant follows.</summary>
    public bool AdmitFeed(long id, long size)
    {
        if (!_feeds.TryGetValue(id, out var outstanding))
            _feeds.Add(id, outstanding = new());
        var charge = outstanding.Count > 0 ? size : 0;
        if (charge > _feedRoom)
            return false;
        outstanding.Enqueue(charge);
        _feedRoom -= charge;
        return true;
    }

    /// <summary>
    /// Takes a grant, before its credit is used. So the first grant under a window finds no feed to cover.
    /// </summary>
    public void CoverFeeds(long id, int count)
    {
        if (!_feeds.TryGetValue(id, out var outstanding))
            return;
        for (; count > 0 && outstanding.Count > 0; count--)
            _feedRoom += outstanding.Dequeue();
    }

    /// <summary>A limit too large for a long is as good as none.</summary>
    private static long Number(JsonElement holder, string key) =>
        (long)Math.Min(holder.GetProperty(key).GetDouble(), 1L << 53);

    private void Take(Place place)
    {
        _places.Add(place.Id, place);
        place.Kind.Count++;
        place.Kind.Charges += place.Charge;
    }

    private readonly record struct Place(long Id, Kind Kind, long Size)
    {
        public double Charge => Size <= Kind.Bytes / Kind.Calls ? 0 : Math.Min(Size, Kind.Bytes / 2);

        public bool Fits => Kind.Count < Kind.Calls && (Charge == 0 || Kind.Charges <= Kind.Bytes);
    }

    /// <summary>The window for unary requests, or the one for streaming requests.</summary>
    private sealed class Kind
    {
        public long Calls { get; private set; } = long.MaxValue;

        public double Bytes { get; private set; } = double.PositiveInfinity;

        public int Count { get; set; }

        public double Charges { get; set; }

        public LinkedList<Place> Free { get; } = new();

        public LinkedList<Place> Charged { get; } = new();

        public void Limit(JsonElement limits) => (Calls, Bytes) = (Number(limits, "calls"), Number(limits, "bytes"));

        /// <summary>The older of the two lanes' first requests, of those that fit.</summary>
        public Place? Next()
        {
            var (free, charged) = (FirstIfFits(Free), FirstIfFits(Charged));
            return free is null || charged?.Id < free.Value.Id ? charged : free;
        }

        private static Place? FirstIfFits(LinkedList<Place> lane) =>
            lane.First?.Value is { Fits: true } place ? place : null;
    }
}
