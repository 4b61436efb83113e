import { reasonOf } from './wording.js'

const INSPECTED_LENGTH = 64 * 1024
const STRING = /"(?:[^"\\]|\\[\s\S])*("|\\?$)/g
const VALID_ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/g

/** Signs to look for once every string is emptied, the most telling first. */
const CAUSES: readonly (readonly [RegExp, string])[] = [
  [/^\s*```/, 'it has a Markdown code fence around it'],
  [/\}\r+\{/, 'its lines end with CR alone, where LF or CRLF is needed'],
  [/[\u201c\u201d\u201e\u2018\u2019]/, 'it has curly quotes, where JSON needs straight double quotes'],
  [/'/, 'it has single quotes, where JSON needs double quotes'],
  [/\b(?:NaN|Infinity)\b/, 'JSON has no NaN or Infinity; send null or leave the value out'],
  [/\b(?:True|False|None|undefined)\b/, 'JSON spells its constants true, false and null'],
  [/\\"/, 'its quotes are escaped once too often'],
  [/[{,]\s*[A-Za-z_$\u00c0-\u1fff][^\s:,{}]{0,99}\s*:/, 'its keys lack double quotes, which a shell may have removed'],
  [/\/\/|\/\*|^\s*#/, 'JSON has no comments'],
  [/,\s*[}\]]/, 'it has a trailing comma'],
  [/[}\]]\s*[{[]/, 'one value follows another with nothing between them'],
  [/[:,[]\s*-?0\d/, 'a number has a leading zero; send it as text'],
  [
    /[\u00a0\u200b\u2028\u2029\u202f\u3000\ufeff]/,
    'it has a no-break space or an invisible character outside a string',
  ],
]

const count = (text: string, pattern: RegExp): number => text.match(pattern)?.length ?? 0

/** Why a text is not JSON. V8's own message quotes the input, which may hold a secret, so only its position is kept. */
export function diagnose(whole: string, error: unknown): string {
  const text = whole.slice(0, INSPECTED_LENGTH)
  const complete = text.length === whole.length
  if (text.trim() === '') return 'it is empty'
  if (text.includes('\0')) return 'it holds NUL bytes, as UTF-16 without a byte-order mark does; send UTF-8'

  let inString: string | undefined
  let unclosed = false
  const skeleton = text.replace(STRING, (literal, closer) => {
    unclosed = closer !== '"'
    if ((complete || !unclosed) && literal.replace(VALID_ESCAPE, '').includes('\\')) {
      inString ??= 'a string has a bare backslash; write each one in a Windows path as \\\\, or use /'
    } else if (/[^ -\uffff]/.test(literal.trimEnd())) {
      inString ??= 'a string has a raw tab, line break or other control character; write it as \\t, \\n or \\u00XX'
    }
    return '""'
  })
  const cause = inString ?? CAUSES.find(([sign]) => sign.test(skeleton))?.[1]
  if (cause) return cause
  if (complete && unclosed) return 'a string is never closed; a backslash at its end must be written \\\\'
  if (complete && count(skeleton, /[{[]/g) > count(skeleton, /[}\]]/g)) return 'it ends before its brackets are closed'
  const position = /at position (\d+)/.exec(reasonOf(error))?.[1]
  return position ? `there is a syntax error at character ${Number(position) + 1}` : 'there is a syntax error'
}
