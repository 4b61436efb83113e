// Right calls of commands whose arguments are a union. They also compile with the code that release 0.2.0 generated.
using System.Text.Json;
using System.Threading.Tasks;

namespace Own.Types;

internal static class Overloads
{
    public static async Task<JsonElement[]> CallAsync(Commands api) =>
        [
            await api.AreaAsync(kind: AreaKind.Circle, radius: 1),
            await api.AreaAsync(AreaKind.Circle, 1),
            await api.AreaAsync(AreaKind.Box, side: 2, cancellationToken: default),
            await api.AreaAsync(AreaKind.Square, null, 2),
            await api.FindAsync(7, within: new() { Next = null }),
            await api.FindAsync(name: "a", exact: true),
            await api.VagueAsync(b: 1),
        ];
}
