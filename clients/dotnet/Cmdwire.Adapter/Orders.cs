using System.Collections.Concurrent;

namespace Cmdwire.Adapter;

/// <summary>Carries out the runner's orders, with one client at a time.</summary>
internal sealed class Orders(Runner runner)
{
    private readonly ConcurrentDictionary<int, CancellationTokenSource> _cancels = new();
    private CmdwireClient? _client;

    private CmdwireClient Client => _client ?? throw new InvalidOperationException("There is no client.");

    public void Cancel(int id)
    {
        if (_cancels.TryGetValue(id, out var cancel))
            cancel.Cancel();
    }

    public async Task ObeyAsync(JsonObject order)
    {
        var id = (int)order["id"]!;
        try
        {
            runner.Say(id, await OutcomeAsync(id, order, (_cancels[id] = new()).Token));
        }
        catch (Exception error)
        {
            runner.Say(id, OutcomeOf(error));
        }
        _cancels.TryRemove(id, out _);
    }

    private static JsonObject Value(JsonNode? value = null) => new() { ["outcome"] = "value", ["value"] = value };

    private static JsonObject OutcomeOf(Exception error) =>
        new()
        {
            ["outcome"] = error switch
            {
                CallException => "call-error",
                ConnectionException => "connection-error",
                // This is how .NET says that a client is closed.
                ObjectDisposedException { ObjectName: nameof(CmdwireClient) } => "connection-error",
                OperationCanceledException => "cancelled",
                CallbackException => "callback-error",
                _ => "other-error",
            },
            ["message"] = error.Message,
            ["envelope"] = EnvelopeOf(error) is { } envelope ? Values.NodeOf(envelope) : null,
        };

    private static Envelope? EnvelopeOf(Exception error) =>
        (error as CallException)?.Envelope ?? (error as ConnectionException)?.Envelope;

    private static TimeSpan? TimeOf(JsonNode? ms) => ms is null ? null : TimeSpan.FromMilliseconds((double)ms);

    private async Task<JsonObject> OutcomeAsync(int id, JsonObject order, CancellationToken cancellationToken)
    {
        switch ((string)order["do"]!)
        {
            case "connect":
                _client = null;
                var options = ClientOptionsOf(id, order);
                _client = order["address"] is JsonArray words
                    ? await CmdwireClient.SpawnAsync(words.Select(word => (string)word!), options, cancellationToken)
                    : await CmdwireClient.ConnectAsync((string)order["address"]!, options, cancellationToken);
                return Value();
            case "ready":
                await Client.ReadyAsync(cancellationToken);
                return Value(Client.ProcessId);
            case "close":
                await (_client?.DisposeAsync() ?? default);
                return Value();
            default:
                return await CallAsync(id, order, cancellationToken);
        }
    }

    private async Task<JsonObject> CallAsync(int id, JsonObject order, CancellationToken cancellationToken)
    {
        var (command, args) = ((string)order["command"]!, Values.ArgumentsOf(order["args"]));
        var options = CallOptionsOf(id, order);
        if (order["source"] is { } name)
            args = args.WithStream((string)name!, SourceOf(id), Values.Write);
        switch ((string)order["do"]!)
        {
            case "call":
                var envelope = await Client.CallAsync(command, args, options, cancellationToken);
                return new() { ["outcome"] = "envelope", ["envelope"] = Values.NodeOf(envelope) };
            case "result":
                return Value(await Client.ResultAsync(command, args, Values.Reader, options, cancellationToken));
            default:
                await ReadAsync(id, Client.StreamAsync(command, args, Values.Reader, options, cancellationToken));
                return Value();
        }
    }

    private async Task ReadAsync(int id, ItemStream<JsonNode?> stream)
    {
        await using (stream)
        {
            await stream.ReadyAsync();
            await runner.CallBackAsync(id, "ready");
            await foreach (var item in stream)
            {
                var details = new JsonObject { ["value"] = item, ["cursor"] = stream.Cursor };
                if ((await runner.CallBackAsync(id, "item", details)).ContainsKey("end"))
                    break;
            }
        }
    }

    private async IAsyncEnumerable<JsonNode?> SourceOf(int id)
    {
        while (await runner.CallBackAsync(id, "source") is var reply && !reply.ContainsKey("end"))
            yield return reply["value"];
    }

    private ClientOptions ClientOptionsOf(int id, JsonObject order)
    {
        var given = order["options"];
        var options = new ClientOptions
        {
            Token = (string?)given?["token"],
            Timeout = TimeOf(given?["timeoutMs"]),
            Retries = (int?)given?["retries"],
            Restart = (bool?)given?["restart"] ?? false,
            StuckAfter = TimeOf(given?["stuckMs"]),
            OnState = (state, _) =>
                runner.Say(id, new() { ["callback"] = "state", ["value"] = state.ToString().ToLowerInvariant() }),
        };
        foreach (var header in given?["headers"]?.AsObject() ?? [])
            options.Headers[header.Key] = (string)header.Value!;
        if ((bool?)order["tokenFunction"] == true)
            options.TokenProvider = async _ => (string?)(await runner.CallBackAsync(id, "token"))["value"];
        return options;
    }

    private CallOptions CallOptionsOf(int id, JsonObject order)
    {
        var given = order["options"];
        var options = new CallOptions
        {
            Timeout = TimeOf(given?["timeoutMs"]),
            IdempotencyKey = (string?)given?["idempotencyKey"],
            Answers = given?["answers"] is { } answers ? Values.ArgumentsOf(answers) : null,
            After = (string?)given?["after"],
        };
        if ((bool?)order["interims"] == true)
        {
            options.OnInterimAsync = (envelope, _) =>
                runner.CallBackAsync(id, "interim", new() { ["value"] = Values.NodeOf(envelope) });
        }
        foreach (var name in order["asks"]?.AsArray() ?? [])
            options.Questions = (options.Questions ?? new()).On((string)name!, question => AskAsync(id, question));
        return options;
    }

    private async Task<Answer> AskAsync(int id, Question question)
    {
        var details = new JsonObject { ["name"] = question.Name, ["value"] = Values.NodeOf(question.Message) };
        var reply = await runner.CallBackAsync(id, "ask", details);
        return reply.ContainsKey("value") ? Answer.Write(writer => Values.Write(writer, reply["value"])) : Answer.None;
    }
}
