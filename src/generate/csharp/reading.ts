import type { Direction, Member } from './direction.js'
import { CODECS, DAY } from './file.js'
import {
  block,
  bracketed,
  CMDWIRE,
  ELEMENT,
  GENERIC,
  INVARIANT,
  JSON_TEXT,
  literal,
  SYSTEM,
  stringLiteral,
} from './syntax.js'
import { caseFor } from './variants.js'

/** What the methods that read share. */
export const READING_HELPERS = `internal static ${CMDWIRE}.ValueReader<T> Reader<T>(${SYSTEM}.Func<${ELEMENT}, T> read) =>
    ${CMDWIRE}.ValueReader.From(json => Checked(json, read));

internal static T Checked<T>(${ELEMENT} json, ${SYSTEM}.Func<${ELEMENT}, T> read)
{
    try
    {
        return read(json);
    }
    catch (${SYSTEM}.Exception error) when (error is ${SYSTEM}.InvalidOperationException or ${SYSTEM}.FormatException or ${SYSTEM}.OverflowException)
    {
        throw Misfit(error.Message, error);
    }
}

internal static ${JSON_TEXT}.JsonException Misfit(string detail, ${SYSTEM}.Exception? cause = null) =>
    new("The reply does not fit its generated type. " + detail + " Generate the code again, or fix what the command declares.", cause);

private static ${ELEMENT} Need(${ELEMENT} json, string key) =>
    json.TryGetProperty(key, out var value) ? value : throw Misfit("The key \\"" + key + "\\" is missing.");

private static ${ELEMENT} Find(${ELEMENT} json, string key) => json.TryGetProperty(key, out var value) ? value : default;

private static bool Holds(${ELEMENT} json, string key, string tag) => Find(json, key) is { ValueKind: JsonValueKind.String } value && value.ValueEquals(tag);

private static bool Holds(${ELEMENT} json, string key, double tag) => Find(json, key) is { ValueKind: JsonValueKind.Number } value && value.GetDouble() == tag;

private static bool Holds(${ELEMENT} json, string key, bool tag) => Find(json, key).ValueKind == (tag ? JsonValueKind.True : JsonValueKind.False);`

/** Reads an element outside the class of the methods, with a clear error for one that does not fit. */
export const checkedRead = (element: string, type: string, codec: string): string =>
  `${CODECS}.Checked<${type}>(${element}, ${CODECS}.${codec})`

// JSON drops a key that holds undefined, so one whose type takes anything may be missing.
const readRequired = ({ name, type }: Member): string =>
  `${type.codec}(${type.takesNull || type.name === ELEMENT ? 'Find' : 'Need'}(json, ${stringLiteral(name)}))`

function checkConstant({ name, constant }: Member): string[] {
  if (constant === undefined) return []
  const misfit = stringLiteral(`The key "${name}" does not hold ${JSON.stringify(constant)}.`)
  return [`if (!Holds(json, ${stringLiteral(name)}, ${literal(constant)})) throw Misfit(${misfit});`]
}

function readLater(member: Member, index: number): string {
  const { name, identifier, type, required } = member
  if (required) return `value.${identifier} = ${readRequired(member)};`
  // Nothing checks a result, and a command that reads a database often gives null for what it calls optional.
  const unlessNull = type.takesNull || type.name === ELEMENT ? '' : ` && _${index}.ValueKind != JsonValueKind.Null`
  return `if (json.TryGetProperty(${stringLiteral(name)}, out var _${index})${unlessNull}) value.${identifier} = ${type.codec}(_${index});`
}

export const READING: Direction = {
  verb: 'Read',
  anyJson: ELEMENT,
  head: (codec, type) => `${type} ${codec}(${ELEMENT} json)`,
  simple: {
    String: 'return json.GetString() ?? throw Misfit("Null is not text.");',
    Int32: 'return json.GetInt32();',
    Int64: `return ${CMDWIRE}.WireJson.ReadInt64(json);`,
    Double: 'return json.GetDouble();',
    Boolean: 'return json.GetBoolean();',
    Bytes: `return ${CMDWIRE}.WireJson.ReadBytes(json);`,
    BigInteger: `return ${CMDWIRE}.WireJson.ReadBigInteger(json);`,
    Guid: 'return json.GetGuid();',
    Moment: `return ${CMDWIRE}.WireJson.ReadDateTimeOffset(json);`,
    Json: 'return json;',
  },
  day: () => [`return ${DAY}.ParseExact(json.ToString(), "yyyy-MM-dd", ${INVARIANT});`],
  nullable: (codec) => [
    'if (json.ValueKind is JsonValueKind.Null or JsonValueKind.Undefined) return null;',
    `return ${codec}(json);`,
  ],
  list: ({ name, codec }) => [
    `var items = new ${GENERIC}.List<${name}>(json.GetArrayLength());`,
    `foreach (var item in json.EnumerateArray()) items.Add(${codec}(item));`,
    'return items;',
  ],
  map: ({ name, codec }) => [
    `var entries = new ${GENERIC}.Dictionary<string, ${name}>();`,
    `foreach (var entry in json.EnumerateObject()) entries[entry.Name] = ${codec}(entry.Value);`,
    'return entries;',
  ],
  tuple: (items) => [
    `if (json.GetArrayLength() != ${items.length}) throw Misfit("A list does not have ${items.length} items.");`,
    `return (${items.map(({ codec }, index) => `${codec}(json[${index}])`).join(', ')});`,
  ],
  choice: (name, members) =>
    block(
      ['return json.GetString() switch'],
      [
        ...members.map(([identifier, word]) => `${stringLiteral(word)} => ${name}.${identifier},`),
        `_ => throw Misfit(json.GetRawText() + " is not a member of ${name}."),`,
      ],
      ';',
    ),
  record({ name, members, parameters, other }) {
    const isOther = members.map((member) => `entry.Name != ${stringLiteral(member.name)}`).join(' && ') || 'true'
    const keepOther = `if (${isOther}) value.OtherKeys[entry.Name] = entry.Value;`
    return [
      ...members.flatMap(checkConstant),
      ...bracketed(`var value = new ${name}`, parameters.map(readRequired), ';'),
      ...members.filter((it) => it.constant === undefined && !parameters.includes(it)).map(readLater),
      ...(other ? block(['foreach (var entry in json.EnumerateObject())'], [keepOther]) : []),
      'return value;',
    ]
  },
  union(name, variants) {
    const shapes = variants.map(({ shape }) => shape)
    const cases = variants.map(
      (it) =>
        `${caseFor(it.shape, shapes)} => ${it.wraps ? `new ${it.name}(${it.codec}(json))` : `${it.codec}(json)`},`,
    )
    return block(
      ['return json.ValueKind switch'],
      [...cases, `_ => throw Misfit("A value is no kind of ${name}."),`],
      ';',
    )
  },
}
