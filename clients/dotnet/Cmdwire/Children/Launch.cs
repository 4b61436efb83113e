using System.Collections;
using System.Diagnostics;

namespace Cmdwire;

/// <summary>How a child is started. Each starts as the first did, whatever this process has changed since.</summary>
internal sealed class Launch
{
    private readonly string[] _words;
    private readonly string _folder;
    private readonly Dictionary<string, string?> _environment = new(
        Platform.IsWindows ? StringComparer.OrdinalIgnoreCase : StringComparer.Ordinal
    );

    public Launch(IEnumerable<string> commandLine, ClientOptions options)
    {
        _words = [.. commandLine];
        if (_words is [] or ["", ..] || _words.Any(word => word is null || word.Contains('\0')))
        {
            throw new ArgumentException(
                "A command line is a program and its arguments, such as [\"node\", \"sidecar.cjs\"].",
                nameof(commandLine)
            );
        }
        _folder = Path.GetFullPath(options.WorkingDirectory is null or "" ? "." : options.WorkingDirectory);
        foreach (DictionaryEntry each in Environment.GetEnvironmentVariables())
            _environment[(string)each.Key] = (string?)each.Value;
        foreach (var each in options.Environment)
            _environment[each.Key] = each.Value;
    }

    public string Program => _words[0];

    public Process Start()
    {
        if (!Directory.Exists(_folder))
            throw new DirectoryNotFoundException($"there is no folder {_folder} to run it in.");
        string[] words = [Find(Program) ?? throw new FileNotFoundException(WhyNotFound()), .. _words.Skip(1)];
        // Ctrl-C goes to a terminal's whole process group, and .NET has no way of its own to start another.
        // On Windows, a child with no window has its own console.
        if (!Platform.IsWindows && Array.Find(["/usr/bin/setsid", "/bin/setsid"], File.Exists) is { } setsid)
            words = [setsid, .. words];
        var isScript = Platform.IsWindows && Path.GetExtension(words[0]).ToUpperInvariant() is ".CMD" or ".BAT";
        var start = new ProcessStartInfo
        {
            FileName = isScript ? Path.Combine(Environment.SystemDirectory, "cmd.exe") : words[0],
            Arguments = isScript ? CommandLine.ForScript(words) : CommandLine.ForProgram(words.Skip(1)),
            WorkingDirectory = _folder,
            UseShellExecute = false,
            CreateNoWindow = true,
            // Only the pipes' own bytes are used, so no code page or byte-order mark comes into it.
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        start.Environment.Clear();
        foreach (var each in _environment.Where(each => each.Value is not null))
            start.Environment[each.Key] = each.Value;
        return Process.Start(start)!;
    }

    private static bool IsPath(string program) => Path.GetFileName(program) != program;

    /// <summary>
    /// Unlike <see cref="Process"/>, it finds the .cmd shims that npm installs on Windows, and looks in no folder but
    /// the PATH's.
    /// </summary>
    private string? Find(string program)
    {
        var folders = IsPath(program)
            ? [_folder]
            : ListIn("PATH", "").Select(folder => Path.Combine(_folder, folder.Trim('"')));
        string[] endings = Platform.IsWindows ? ListIn("PATHEXT", ".COM;.EXE;.BAT;.CMD") : [""];
        // Beside npx.cmd lies a shell script named npx, which Windows cannot run.
        if (Platform.IsWindows && Path.HasExtension(program))
            endings = ["", .. endings];
        var found = folders
            .SelectMany(folder => endings.Select(ending => Path.Combine(folder, program + ending)))
            .FirstOrDefault(IsProgram);
        return found is null ? null : Path.GetFullPath(found);
    }

    private static bool IsProgram(string path) => File.Exists(path) && ProcessFamily.MayRun(path);

    private string[] ListIn(string variable, string otherwise) =>
        (_environment.TryGetValue(variable, out var list) && list is not null ? list : otherwise).Split(
            [Path.PathSeparator],
            StringSplitOptions.RemoveEmptyEntries
        );

    private string WhyNotFound()
    {
        if (IsPath(Program))
            return $"there is no program at {Path.Combine(_folder, Program)}.";
        var advice = Path.GetFileNameWithoutExtension(Program) is "node" or "npx" or "npm"
            ? " Install Node.js, or give the program's full path."
            : "";
        return $"no such program is on the PATH.{(Program.Contains(' ') ? " Give each word of the command line by itself." : advice)}";
    }
}
