// Calls a command by spawning the server, on Mono or .NET. With `cmdwire` on the PATH:
//   mcs Call.cs && mono Call.exe 'Ada Lovelace'
using System;
using System.Diagnostics;
using System.Text;

static class Call
{
    static int Main(string[] args)
    {
        // On Windows, npm installs cmdwire.cmd, which only the shell finds by name.
        bool windows = Environment.OSVersion.Platform == PlatformID.Win32NT;
        // Encoding.UTF8 would write a byte-order mark.
        var utf8 = new UTF8Encoding(false);
        // stderr is left alone: a pipe that nobody reads fills up and stops the server.
        var start = new ProcessStartInfo(windows ? "cmd.exe" : "cmdwire", windows ? "/c cmdwire stdio" : "stdio")
        {
            UseShellExecute = false,
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            StandardInputEncoding = utf8,
            StandardOutputEncoding = utf8,
        };
        using (var server = Process.Start(start))
        {
            // Write a line and read a line. One server takes any number of calls.
            string request = "{\"command\":\"adduser\",\"args\":{\"name\":" + Quote(args[0]) + ",\"age\":36}}";
            server.StandardInput.WriteLine(request);
            server.StandardInput.Flush();
            var reply = server.StandardOutput.ReadLine();

            server.StandardInput.Close();
            server.WaitForExit();
            if (reply == null) throw new Exception("The server exited with status " + server.ExitCode + ".");
            Console.WriteLine(reply);
            // Text in a message has its quotes escaped, so for this command only the envelope's own key can match.
            return reply.Contains("\"status\":\"error\"") ? 1 : 0;
        }
    }

    // Text as a JSON string. Mono has no System.Text.Json; where you have it, use that to write and to read.
    static string Quote(string text)
    {
        var json = new StringBuilder("\"");
        foreach (char c in text)
        {
            bool plain = c >= ' ' && c <= '~' && c != '"' && c != '\\';
            json.Append(plain ? c.ToString() : "\\u" + ((int)c).ToString("x4"));
        }
        return json.Append('"').ToString();
    }
}
