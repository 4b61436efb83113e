// Calls a command by spawning the server. With the .NET 10 SDK, and `cmdwire` on the PATH:
//   dotnet run Call.cs -- 'Ada Lovelace'
#:property PublishAot=false
using System.Diagnostics;
using System.Text;
using System.Text.Json;

// On Windows, npm installs cmdwire.cmd, which only the shell finds by name.
var start = OperatingSystem.IsWindows()
    ? new ProcessStartInfo("cmd.exe", "/c cmdwire stdio")
    : new ProcessStartInfo("cmdwire", "stdio");
// stderr is left alone: a pipe that nobody reads fills up and stops the server.
start.RedirectStandardInput = start.RedirectStandardOutput = true;
// Encoding.UTF8 would write a byte-order mark.
start.StandardInputEncoding = start.StandardOutputEncoding = new UTF8Encoding(false);
using var server = Process.Start(start)!;

// Write a line and read a line. One server takes any number of calls.
var request = new { command = "adduser", args = new { name = args[0], age = 36 } };
server.StandardInput.WriteLine(JsonSerializer.Serialize(request));
var reply = server.StandardOutput.ReadLine();

server.StandardInput.Close();
server.WaitForExit();
if (reply is null) throw new IOException($"The server exited with status {server.ExitCode}.");
Console.WriteLine(reply);
using var envelope = JsonDocument.Parse(reply);
return envelope.RootElement.GetProperty("status").ValueEquals("error") ? 1 : 0;
