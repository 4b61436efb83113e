// The adapter of the .NET client. See protocol/conformance/clients.md.
using System.Text;
using Cmdwire.Adapter;

var utf8 = new UTF8Encoding(false);
using var input = new StreamReader(Console.OpenStandardInput(), utf8);
var runner = new Runner(new StreamWriter(Console.OpenStandardOutput(), utf8) { AutoFlush = true });
var orders = new Orders(runner);
while (input.ReadLine() is { } line)
{
    var message = JsonNode.Parse(line)!.AsObject();
    if (message.ContainsKey("reply"))
        runner.TakeReply(message);
    else if (message["cancel"] is { } id)
        orders.Cancel((int)id);
    else
        _ = orders.ObeyAsync(message);
}
