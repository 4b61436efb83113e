using System.Diagnostics.CodeAnalysis;

namespace Cmdwire;

internal sealed partial class Exchange
{
    /// <summary>One call of an exchange.</summary>
    [SuppressMessage("Design", "CA1001", Justification = "The timer is released when the call is sent or forgotten.")]
    private sealed class Exchanged(Exchange exchange, long id, Request request, IListener listener) : IAttempt
    {
        private long? _waitsSince;
        private Timer? _timer;

        public long Id => id;

        public bool IsSent { get; private set; }

        public Request Request { get; private set; } = request;

        public IListener Listener => listener;

        public long? TimeoutLeftMs =>
            _waitsSince is { } since ? since + Request.TimeoutMs - Platform.Now : Request.TimeoutMs;

        /// <summary>The request cannot be sent yet, so its time-out starts to run here.</summary>
        public void Wait()
        {
            if (_waitsSince is not null || Request.TimeoutMs is not { } timeoutMs)
                return;
            _waitsSince = Platform.Now;
            if (timeoutMs <= int.MaxValue)
                _timer = new(_ => TimeOut(), null, (int)timeoutMs, Timeout.Infinite);
        }

        public void MarkSent()
        {
            IsSent = true;
            _timer?.Dispose();
        }

        /// <summary>Nothing more is sent or heard for this call. If it has a place, it keeps that.</summary>
        public void Forget()
        {
            exchange._calls.Remove(id);
            exchange._window.Withdraw(id);
            _timer?.Dispose();
        }

        public void Cancel()
        {
            lock (exchange._gate)
            {
                Tell(MessageWriter.Begin("cancel"u8, id));
                Forget();
            }
        }

        public void Grant(int credit)
        {
            lock (exchange._gate)
            {
                if (IsSent)
                    Tell(MessageWriter.Begin("more"u8, id).With("credit"u8, credit));
                else
                    Request = Request with { Credit = Request.Credit + credit };
            }
        }

        public void GrantInterims(int credit)
        {
            if (exchange._terms is { TakesInterimCredit: true })
                Tell(MessageWriter.Begin("more"u8, id).With("interimCredit"u8, credit));
        }

        /// <summary>
        /// Ends a call that was not sent. The exchange's lock is held here, so the listener is told later.
        /// </summary>
        public void Refuse(Envelope envelope)
        {
            Forget();
            _ = Task.Run(() => listener.OnEnd(envelope));
        }

        public void Answer(long question, Fragment? value) =>
            Tell(MessageWriter.Begin("answer"u8, id).With("question"u8, question).With("value"u8, value));

        public void Feed(MessageWriter feed, bool isLast) => Tell(feed);

        public bool AdmitFeed(long size)
        {
            lock (exchange._gate)
                return exchange._calls.ContainsKey(id) && exchange._window.AdmitFeed(id, size);
        }

        private void TimeOut()
        {
            lock (exchange._gate)
            {
                if (IsSent || !exchange._calls.ContainsKey(id))
                    return;
                Forget();
            }
            var late = $"The call timed out after {Request.TimeoutMs} ms, while it waited to be sent. It has not run.";
            listener.OnEnd(Envelope.EndedHere("timeout", late));
        }

        /// <summary>Sends a message about this call, if the server has it.</summary>
        private void Tell(MessageWriter message)
        {
            lock (exchange._gate)
            {
                if (IsSent && exchange._calls.ContainsKey(id))
                    exchange.Write(message);
            }
        }
    }
}
