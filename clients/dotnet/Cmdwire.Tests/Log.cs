using System.Threading.Channels;
using Microsoft.Extensions.Logging;

namespace Cmdwire.Tests;

internal sealed record Entry(LogLevel Level, string Text, Dictionary<string, object?> Fields, Exception? Error);

/// <summary>Keeps what is logged.</summary>
internal sealed class Log : ILoggerProvider, ILogger
{
    public Channel<Entry> Entries { get; } = Channel.CreateUnbounded<Entry>();

    public ILogger CreateLogger(string categoryName) => this;

    public bool IsEnabled(LogLevel logLevel) => true;

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => null;

    void ILogger.Log<TState>(
        LogLevel logLevel,
        EventId eventId,
        TState state,
        Exception? exception,
        Func<TState, Exception?, string> formatter
    ) =>
        Entries.Writer.TryWrite(
            new(
                logLevel,
                formatter(state, exception),
                new((IEnumerable<KeyValuePair<string, object?>>)state!),
                exception
            )
        );

    public void Dispose() { }
}
