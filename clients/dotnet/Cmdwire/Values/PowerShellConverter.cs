using System.Collections;
using System.Diagnostics.CodeAnalysis;
using System.Text.Json.Serialization;

namespace Cmdwire;

/// <summary>
/// Writes what PowerShell's wrappers stand for. They are known by name, so that the package needs no PowerShell.
/// </summary>
[RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
internal sealed class PowerShellConverter<T> : JsonConverter<T>
    where T : notnull
{
    public override T Read(ref Utf8JsonReader reader, Type type, JsonSerializerOptions options) =>
        throw new NotSupportedException($"A result cannot be read as a {type.Name}. Give its JSON to ConvertFrom-Json.");

    public override void Write(Utf8JsonWriter writer, T value, JsonSerializerOptions options)
    {
        var inner = Get(value, typeof(T).Name == "SwitchParameter" ? "IsPresent" : "BaseObject");
        if (inner?.GetType().FullName != "System.Management.Automation.PSCustomObject")
            JsonSerializer.Serialize(writer, inner, options);
        else if (ReferenceEquals(value, NoOutput))
            writer.WriteNullValue();
        else
            JsonSerializer.Serialize(writer, PropertiesOf(value), options);
    }

    /// <summary>What a pipeline with no output gives. PowerShell shows it as <c>$null</c>.</summary>
    private static object? NoOutput =>
        typeof(T)
            .Assembly.GetType("System.Management.Automation.Internal.AutomationNull")
            ?.GetProperty("Value")
            ?.GetValue(null);

    private static Dictionary<string, object?> PropertiesOf(T value) =>
        ((IEnumerable)Get(value, "Properties")!)
            .Cast<object>()
            .ToDictionary(property => (string)Get(property, "Name")!, property => Get(property, "Value"));

    private static object? Get(object owner, string name) => owner.GetType().GetProperty(name)!.GetValue(owner);
}
