import { fillLayout } from '../../arguments/date-layout.js'
import type { Direction, Member } from './direction.js'
import { block, CMDWIRE, ELEMENT, INVARIANT, JSON_TEXT, literal, SYSTEM, stringLiteral } from './syntax.js'

const WRITE_CONSTANT: Record<string, string> = { string: 'String', number: 'Number', boolean: 'Boolean' }
const noSuchValue = (name: string): string =>
  `throw new ${SYSTEM}.ArgumentException("\\"" + value + "\\" is not a value of ${name}.")`

/** Writes the members that are not left out. `owner` goes before each member, and `within` before each method. */
export function writeMembers(members: readonly Member[], owner: string, writer = 'writer', within = ''): string[] {
  return members.flatMap((member, index) => {
    const { name, type, required, constant } = member
    const [key, value] = [stringLiteral(name), owner + member.identifier]
    if (constant !== undefined)
      return `${writer}.Write${WRITE_CONSTANT[typeof constant]}(${key}, ${literal(constant)});`
    const write = (given: string): string[] => [
      `${writer}.WritePropertyName(${key});`,
      `${within}${type.codec}(${writer}, ${given});`,
    ]
    if (required && type.name === ELEMENT)
      return block([`if (${value}.ValueKind != JsonValueKind.Undefined)`], write(value))
    if (required) return write(value)
    if (type.takesNull) return block([`if (${value}.HasValue)`], write(`${value}.Value`))
    return block([`if (${value} is { } _${index})`], write(`_${index}`))
  })
}

const enclosed = (kind: 'Object' | 'Array', lines: readonly string[]): string[] => [
  `writer.WriteStart${kind}();`,
  ...lines,
  `writer.WriteEnd${kind}();`,
]

const writeEntries = (entries: string, codec: string): string[] =>
  block(
    [`foreach (var entry in ${entries})`],
    ['writer.WritePropertyName(entry.Key);', `${codec}(writer, entry.Value);`],
  )

export const WRITING: Direction = {
  verb: 'Write',
  anyJson: `${JSON_TEXT}.Nodes.JsonNode`,
  head: (codec, type) => `void ${codec}(${JSON_TEXT}.Utf8JsonWriter writer, ${type} value)`,
  simple: {
    String: 'writer.WriteStringValue(value);',
    Int32: 'writer.WriteNumberValue(value);',
    Int64: `${CMDWIRE}.WireJson.WriteInt64(writer, value);`,
    Double: 'writer.WriteNumberValue(value);',
    Boolean: 'writer.WriteBooleanValue(value);',
    Bytes: `${CMDWIRE}.WireJson.WriteBytes(writer, value ?? throw new ${SYSTEM}.ArgumentNullException(nameof(value)));`,
    BigInteger: `${CMDWIRE}.WireJson.WriteBigInteger(writer, value);`,
    Guid: 'writer.WriteStringValue(value);',
    // As JavaScript writes it. zod refuses an offset unless it is told otherwise.
    Moment: `writer.WriteStringValue(value.UtcDateTime.ToString("yyyy-MM-dd'T'HH:mm:ss.fff'Z'", ${INVARIANT}));`,
    Json: 'value.WriteTo(writer);',
  },
  day(layout) {
    const format = fillLayout(layout.replace(/[{}]/g, '$&$&'), (part, digits) => `{${'ymd'.indexOf(part)}:D${digits}}`)
    return [
      `writer.WriteStringValue(string.Format(${INVARIANT}, ${stringLiteral(format)}, value.Year, value.Month, value.Day));`,
    ]
  },
  nullable: (codec) => [`if (value is { } given) ${codec}(writer, given);`, 'else writer.WriteNullValue();'],
  list: ({ codec }) => enclosed('Array', [`foreach (var item in value) ${codec}(writer, item);`]),
  map: ({ codec }) => enclosed('Object', writeEntries('value', codec)),
  tuple: (items) =>
    enclosed(
      'Array',
      items.map(({ codec }, index) => `${codec}(writer, value.Item${index + 1});`),
    ),
  choice: (name, members) =>
    block(
      ['writer.WriteStringValue(value switch'],
      [
        ...members.map(([identifier, word]) => `${name}.${identifier} => ${stringLiteral(word)},`),
        `_ => ${noSuchValue(name)},`,
      ],
      ');',
    ),
  record: ({ members, other }) =>
    enclosed('Object', [
      ...writeMembers(members, 'value.'),
      ...(other ? writeEntries('value.OtherKeys', other.codec) : []),
    ]),
  union: (name, variants) =>
    block(
      ['switch (value)'],
      [
        ...variants.map((it) => `case ${it.name} given: ${it.codec}(writer, given${it.wraps ? '.Value' : ''}); break;`),
        `default: ${noSuchValue(name)};`,
      ],
    ),
}
