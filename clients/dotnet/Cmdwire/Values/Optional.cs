using System.Diagnostics.CodeAnalysis;

namespace Cmdwire;

/// <summary>
/// An argument or a field that may be left out, which is not the same as null. Its default is left out.
/// </summary>
/// <param name="value">The value, which may be null.</param>
[SuppressMessage("Naming", "CA1716", Justification = "It is the usual name. Visual Basic writes it in brackets.")]
public readonly struct Optional<T>(T value) : IOptional, IEquatable<Optional<T>>
{
    private readonly T _value = value;

    /// <summary>Whether a value was given, even null.</summary>
    public bool HasValue { get; } = true;

    /// <summary>The value that was given.</summary>
    /// <exception cref="InvalidOperationException">It was left out.</exception>
    public T Value =>
        HasValue ? _value : throw new InvalidOperationException("The value was left out. Check HasValue first.");

    /// <summary>Gives a value.</summary>
    public static implicit operator Optional<T>(T value) => new(value);

    /// <summary>Whether both are left out, or have equal values.</summary>
    public static bool operator ==(Optional<T> left, Optional<T> right) => left.Equals(right);

    /// <summary>Whether only one is left out, or their values differ.</summary>
    public static bool operator !=(Optional<T> left, Optional<T> right) => !left.Equals(right);

    /// <inheritdoc/>
    public bool Equals(Optional<T> other) => (HasValue, _value).Equals((other.HasValue, other._value));

    /// <inheritdoc/>
    public override bool Equals(object? obj) => obj is Optional<T> other && Equals(other);

    /// <inheritdoc/>
    public override int GetHashCode() => (HasValue, _value).GetHashCode();

    /// <inheritdoc/>
    public override string ToString() => HasValue ? _value?.ToString() ?? "null" : "(left out)";
}

internal interface IOptional
{
    bool HasValue { get; }
}
