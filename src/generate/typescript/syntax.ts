import { escapeUnseen, hex } from '../text.js'

export function stringLiteral(text: string): string {
  return `'${escapeUnseen(text.replace(/['\\]/g, '\\$&'), (point) => `\\u{${hex(point, 1)}}`)}'`
}

export const propertyKey = (name: string): string => (/^[A-Za-z_$][\w$]*$/.test(name) ? name : stringLiteral(name))

export function docComment(prose: readonly string[]): string[] {
  // A tag such as @ts-expect-error would speak to the compiler.
  const lines = prose.map((line) => line.replaceAll('*/', '*\\/').replace(/(?<!\w)@/g, '\\@'))
  if (lines.length <= 1) return lines.map((line) => `/** ${line} */`)
  return ['/**', ...lines.map((line) => ` * ${line}`.trimEnd()), ' */']
}
