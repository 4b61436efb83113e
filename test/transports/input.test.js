// Input as people and their tools really send it.
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { overStdio, overWebSocket, post, replies, startServer } from '../support/peers.js'

const { url } = await startServer(t)
const typed = (charset) => ({ headers: { 'content-type': `application/json; charset=${charset}` } })

t.test('a body is read by its mark or its declared charset', async (t) => {
  const json = '{\r\n  "text": "é€"\r\n}\r\n'
  const bodies = {
    'a UTF-8 mark': [`\ufeff${json}`],
    'a UTF-16 mark, whatever is declared': [Buffer.from(`\ufeff${json}`, 'utf16le'), typed('utf-8')],
    'big-endian UTF-16': [Buffer.from(`\ufeff${json}`, 'utf16le').swap16()],
    'declared UTF-16': [Buffer.from(json, 'utf16le'), typed('UTF-16')],
    'declared Windows-1252': [Buffer.from('{"text":"\xe9\x80"}', 'latin1'), typed('"windows-1252"')],
    'a form in Latin-9': ['text=%E9%A4', typed('iso-8859-15')],
    'UTF-8 declared as ASCII': [json, typed('us-ascii')],
  }
  for (const [form, [body, options]] of Object.entries(bodies))
    t.equal((await post(url, 'echo', body, options)).message, 'é€', form)
})

t.test('bytes that cannot be read are never guessed at', async (t) => {
  const latin1 = Buffer.from('{"id":4,"command":"echo","args":{"text":"\xe9"}}\n', 'latin1')
  t.match((await post(url, 'echo', latin1)).message, /not valid UTF-8.*code page/)
  t.match((await post(url, 'echo', 'text=%E9')).message, /not valid UTF-8/)
  t.match((await post(url, 'echo', '{}', typed('klingon'))).message, /charset/)
  t.match((await post(url, 'echo', gzipSync('{}'))).message, /gzip/)
  t.match((await post(url, 'echo', Buffer.from('{"a":1}', 'utf16le'))).message, /UTF-16 without a byte-order mark/)
  t.match(await replies(Buffer.concat([latin1, Buffer.from('{"command":"quiet"}')])), [
    { id: 4, message: /code page/ },
    { code: 0 },
  ])
  t.match(await replies(Buffer.from('\ufeff{"command":"\ud83d"}', 'utf16le')), [{ message: /not valid UTF-16/ }])
  t.match(await replies(Buffer.of(0xff, 0xfe, 0, 0, 0x7b, 0, 0, 0)), [{ message: /UTF-32/ }])
})

t.test('broken JSON gets its cause named, and is not quoted', async (t) => {
  const causes = [
    ["{'text': 'hush'}", /single quotes/],
    ['{“text”: “hush”}', /curly quotes/],
    ['{"text": "hush", "n": NaN}', /no NaN/],
    ['{"text": "hush", "n": None}', /true, false and null/],
    ['{"text": "C:\\Users\\hush"}', /Windows path/],
    ['{"text": "hush\\"}', /backslash at its end/],
    ['{text: hush}', /keys lack double quotes/],
    ['{\\"text\\": \\"hush\\"}', /escaped once too often/],
    ['{"text": "hush",}', /trailing comma/],
    ['{"text": "hush"} // note', /no comments/],
    ['{"text": "hush"}{"text": "x"}', /one value follows another/],
    ['{"text": "hu\tsh"}', /raw tab/],
    ['```json {"text": "hush"}```', /code fence/],
    ['{"text": "hush"}\r{}', /CR alone/],
    ['{"text": 007}', /leading zero/],
    ['{"text": hush}', /syntax error/],
  ]
  const peers = [overStdio(t), await overWebSocket(t, url)]
  for (const [text, cause] of causes) {
    for (const { send } of peers) send(text)
    const answers = [await post(url, 'echo', text), ...(await Promise.all(peers.map(({ next }) => next())))]
    t.ok(
      answers.every(
        ({ reason, message }) => reason === 'malformed-request' && cause.test(message) && !message.includes('hush'),
      ),
      text,
      { answers },
    )
  }
})

t.test('a pretty-printed request or an array on stdio is told what a line must be', async (t) => {
  const pretty = await replies(JSON.stringify({ command: 'echo', args: { text: 'x' } }, null, 2))
  t.strictSame(
    pretty.map(({ message }) => /one line.*pretty-printed/.test(message)),
    Array(6).fill(true),
  )
  t.match(await replies('[{"command":"quiet"}]'), [{ message: /not an array/ }])
})

t.test('an integer that would be rounded is refused, wherever it is', async (t) => {
  for (const args of [
    '"integer":9007199254740993',
    '"number":9007199254740993',
    '"bigint":123456789012345678901',
    '"json":{"a":[-9007199254740993]}',
    '"json":1e400',
  ]) {
    t.match(
      await post(url, 'take', `{${args}}`),
      { reason: 'invalid-arguments', message: /too large to be exact/ },
      args,
    )
  }
  const exact = {
    number: 1e20,
    json: [0.12345678901234568, 123456789012345680000, '9007199254740993', 9007199254740991],
  }
  t.strictSame((await post(url, 'take', exact)).message, exact)
})
