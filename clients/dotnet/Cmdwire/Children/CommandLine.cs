using System.Text.RegularExpressions;

namespace Cmdwire;

/// <summary>
/// Joins words into the one text that <see cref="System.Diagnostics.ProcessStartInfo.Arguments"/> takes, so that each
/// arrives as it is.
/// </summary>
internal static class CommandLine
{
    /// <summary>
    /// By the rules of Windows' C runtime, which .NET follows on every system. Outside Windows, Mono follows a shell's.
    /// </summary>
    public static string ForProgram(IEnumerable<string> words) =>
        string.Join(
            " ",
            words.Select(word =>
                Platform.IsMono && !Platform.IsWindows
                    ? $"\"{Regex.Replace(word, "[\\\\\"]", "\\$0")}\""
                    : Quoted(Regex.Replace(word, "(\\\\*)\"", "$1$1\\\""))
            )
        );

    /// <summary>
    /// The arguments with which cmd.exe runs a .cmd or .bat file. Inside quotes it gives no character a meaning but the
    /// quote and the percent sign. A script reads its arguments once more, so no escape for those is safe in all, and
    /// they are refused.
    /// </summary>
    public static string ForScript(IReadOnlyList<string> words)
    {
        for (var index = 0; index < words.Count; index++)
        {
            if (!words[index].Any(each => each is '"' or '%' or '\r' or '\n'))
                continue;
            throw new ArgumentException(
                $"word {index + 1} of the command line holds a quote, a percent sign or a line end, which cmd.exe would act on. "
                    + "Start node with the script itself, or pass the value in the environment."
            );
        }
        return $"/d /v:off /s /c \"{string.Join(" ", words.Select(Quoted))}\"";
    }

    private static string Quoted(string word) =>
        $"\"{word}{new string('\\', word.Length - word.TrimEnd('\\').Length)}\"";
}
