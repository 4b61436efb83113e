// Writes a reply's types as they came, so that a host can pass them on with System.Text.Json and any of its options.
import type { Direction } from './direction.js'
import { CODECS, CONVERTER, type CSharpFile } from './file.js'
import { block, CMDWIRE, ELEMENT, JSON_TEXT, SYSTEM, summary } from './syntax.js'
import { WRITING } from './writing.js'

const SERIALIZATION = `${JSON_TEXT}.Serialization`

/** The method that writes what this one reads. */
const rewriterOf = (codec: string): string => codec.replace(/^Read/, 'Rewrite')
const rewritten = <T extends { codec: string }>(type: T): T => ({ ...type, codec: rewriterOf(type.codec) })

export const REWRITING: Direction = {
  ...WRITING,
  anyJson: ELEMENT,
  head: (codec, type) => WRITING.head(rewriterOf(codec), type),
  simple: {
    ...WRITING.simple,
    Json: 'if (value.ValueKind == JsonValueKind.Undefined) writer.WriteNullValue(); else value.WriteTo(writer);',
  },
  nullable: (codec) => WRITING.nullable(rewriterOf(codec)),
  list: (item) => WRITING.list(rewritten(item)),
  map: (item) => WRITING.map(rewritten(item)),
  tuple: (items) => WRITING.tuple(items.map(rewritten)),
  record: (type) =>
    WRITING.record({
      ...type,
      members: type.members.map((member) => ({ ...member, type: rewritten(member.type) })),
      other: type.other && rewritten(type.other),
    }),
  union: (name, variants) => WRITING.union(name, variants.map(rewritten)),
}

/** Adds a type to the converter, and gives its declaration with the attribute that names the converter. */
export function withConverter(
  file: CSharpFile,
  declaration: readonly string[],
  { name, codec, base }: { name: string; codec: string; base: string | undefined },
): string[] {
  const read = base
    ? `json => ${CODECS}.${codec}(json) as ${name} ?? throw ${CODECS}.Misfit("A value is another kind of ${base}.")`
    : `${CODECS}.${codec}`
  file.conversions.push(
    `if (type == typeof(${name})) return ${CMDWIRE}.WireJson.CreateConverter<${name}>(${CODECS}.${rewriterOf(codec)}, ${read});`,
  )
  const afterHelp = declaration.findIndex((line) => !line.startsWith('///'))
  return declaration.toSpliced(afterHelp, 0, `[${SERIALIZATION}.JsonConverter(typeof(${CONVERTER}))]`)
}

/** It is public, so that a `JsonSerializerContext` in another assembly can make one. */
export const converterDeclaration = ({ conversions }: CSharpFile): string[] =>
  block(
    [
      ...summary([], "Gives the types of replies the wire's form in System.Text.Json. Each of them names it."),
      `public sealed class ${CONVERTER} : ${SERIALIZATION}.JsonConverterFactory`,
    ],
    [
      '/// <inheritdoc/>',
      `public override bool CanConvert(${SYSTEM}.Type type) => For(type) != null;`,
      '',
      '/// <inheritdoc/>',
      `public override ${SERIALIZATION}.JsonConverter? CreateConverter(${SYSTEM}.Type type, ${JSON_TEXT}.JsonSerializerOptions options) => For(type);`,
      '',
      ...block(
        [`private static ${SERIALIZATION}.JsonConverter? For(${SYSTEM}.Type type)`],
        [...conversions, 'return null;'],
      ),
    ],
  )
