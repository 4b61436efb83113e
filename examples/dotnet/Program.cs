// Program.cs
using Cmdwire;
using Compressor;

if (args is not [var path] || !File.Exists(path))
{
    Console.Error.WriteLine("Name one file to compress.");
    return 64;
}

using var stop = new CancellationTokenSource();
Console.CancelKeyPress += (_, press) =>
{
    press.Cancel = true;
    stop.Cancel();
};

try
{
    await using var file = File.OpenRead(path);
    await using var client = await CmdwireClient.SpawnAsync(["node", Path.Combine(AppContext.BaseDirectory, "sidecar.cjs")]);
    var result = await new Commands(client).CompressAsync(
        file,
        to: $"{path}.gz",
        questions: new CompressQuestions().OnOverwrite(question =>
        {
            Console.Write($"{question.Message} Replace it? [y/N] ");
            return Console.ReadLine()?.Trim() is "y" or "Y";
        }),
        callOptions: new() { OnInterim = interim => Console.Write($"\r{interim.Progress?.Done:N0} bytes read") },
        cancellationToken: stop.Token);
    Console.WriteLine($"\nWrote {result.Size:N0} bytes to {path}.gz");
    return 0;
}
catch (ExistsException kept)
{
    Console.WriteLine(kept.Message);
    return 1;
}
catch (OperationCanceledException)
{
    Console.WriteLine("\nCancelled.");
    return 130;
}
catch (Exception failure) when (failure is CallException or IOException or UnauthorizedAccessException)
{
    Console.Error.WriteLine(failure.Message);
    return 70;
}
