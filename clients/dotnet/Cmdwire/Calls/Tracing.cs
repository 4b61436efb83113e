using System.Diagnostics;

namespace Cmdwire;

/// <summary>An activity for each call, where something listens.</summary>
internal static class Tracing
{
    private static readonly ActivitySource Source = new(
        CmdwireClient.ActivitySourceName,
        typeof(Tracing).Assembly.GetName().Version?.ToString(3)
    );

    public static string? Traceparent =>
        Activity.Current is { IdFormat: ActivityIdFormat.W3C } current ? current.Id : null;

    public static Activity? Start(string command) =>
        Source
            .StartActivity(command, ActivityKind.Client)
            ?.SetTag("rpc.system", "cmdwire")
            .SetTag("rpc.method", command);

    /// <summary>Messages are left out, since they may hold what users typed.</summary>
    public static void Record(this Activity activity, Envelope envelope)
    {
        activity.SetTag("cmdwire.code", envelope.Code);
        if (envelope.Status == Status.Error)
            activity.RecordError(envelope.Reason ?? envelope.Error ?? "error");
    }

    public static void RecordError(this Activity activity, string? type) =>
        activity.SetTag("error.type", type).SetStatus(ActivityStatusCode.Error);
}
