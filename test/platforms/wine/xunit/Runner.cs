// Runs the .NET client's tests without the SDK, and reports as TAP. Its arguments name the tests to leave out.
// Given a .dll, it runs that program instead, as dotnet does.
using Xunit.Runners;

if (args is [var program, .. var words] && program.EndsWith(".dll"))
    return AppDomain.CurrentDomain.ExecuteAssembly(program, words);

var (count, failures) = (0, 0);
var finished = new TaskCompletionSource();
var runner = AssemblyRunner.WithoutAppDomain(Path.Combine(AppContext.BaseDirectory, "Cmdwire.Tests.dll"));
runner.TestCaseFilter = test => !args.Contains(test.TestMethod.Method.Name);
runner.OnTestPassed = test => Console.WriteLine($"ok {Interlocked.Increment(ref count)} - {test.TestDisplayName}");
runner.OnTestFailed = test => Fail(test.TestDisplayName, $"{test.ExceptionMessage}\n{test.ExceptionStackTrace}");
runner.OnTestSkipped = test => Fail(test.TestDisplayName, $"It was skipped: {test.SkipReason}");
runner.OnErrorMessage = error => Fail(error.ExceptionType, error.ExceptionMessage);
runner.OnExecutionComplete = _ => finished.SetResult();
runner.Start();
await finished.Task;
return failures == 0 ? 0 : 1;

void Fail(string name, string why)
{
    Interlocked.Increment(ref failures);
    Console.WriteLine($"not ok {Interlocked.Increment(ref count)} - {name}\n  {why.ReplaceLineEndings("\n  ")}");
}
