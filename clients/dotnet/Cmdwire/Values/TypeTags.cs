using System.Collections;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Cmdwire;

/// <summary>
/// System.Text.Json writes the tag of a <c>[JsonDerivedType]</c> only where a value is declared as its base type, which
/// it is not in <c>new { shape = new Circle() }</c>. So for writing, the tag becomes a property of the derived type.
/// </summary>
[RequiresUnreferencedCode(Platform.UsesReflection), RequiresDynamicCode(Platform.UsesReflection)]
internal static class TypeTags
{
    public static void MakeProperties(JsonTypeInfo type)
    {
        if (type.Kind != JsonTypeInfoKind.Object)
            return;
        var derived = type.PolymorphismOptions?.DerivedTypes ?? [];
        for (var index = 0; index < derived.Count; index++)
        {
            if (TagOf(derived[index].DerivedType, type.Type) is not null)
                derived[index] = new(derived[index].DerivedType);
        }
        foreach (var ancestor in BasesOf(type.Type).Concat(type.Type.GetInterfaces()))
        {
            if (TagOf(type.Type, ancestor) is { } tag)
                Add(type, KeyOf(ancestor), tag);
        }
    }

    private static void Add(JsonTypeInfo type, string key, object tag)
    {
        if (type.Properties.FirstOrDefault(each => each.Name == key) is { } own)
        {
            if (own.Get is not null)
                return;
            type.Properties.Remove(own);
        }
        var property = type.CreateJsonPropertyInfo(tag.GetType(), key);
        (property.Get, property.Order) = (_ => tag, int.MinValue);
        property.ShouldSerialize = (_, _) => true;
        type.Properties.Add(property);
    }

    /// <summary>A collection or a type with its own converter has no properties, so it is left to the serializer.</summary>
    private static object? TagOf(Type type, Type ancestor) =>
        typeof(IEnumerable).IsAssignableFrom(type) || type.IsDefined(typeof(JsonConverterAttribute), false)
            ? null
            : ancestor
                .GetCustomAttributes<JsonDerivedTypeAttribute>(false)
                .FirstOrDefault(each => each.DerivedType == type)
                ?.TypeDiscriminator;

    private static string KeyOf(Type ancestor) =>
        ancestor.GetCustomAttribute<JsonPolymorphicAttribute>(false)?.TypeDiscriminatorPropertyName ?? "$type";

    private static IEnumerable<Type> BasesOf(Type? type) => type is null ? [] : BasesOf(type.BaseType).Prepend(type);
}
