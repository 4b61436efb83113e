import { join } from 'node:path'
import t from 'tap'
import { envelopesIn, jsonLines, replies } from '../support/peers.js'
import { APP, cmdwire, node, outcome, scratch } from '../support/processes.js'

const TEXT = 'ä\u2028€\u007f𝄞\r'
const LINE = JSON.stringify({ command: 'echo', args: { text: TEXT } })
const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le')

t.test('lines are read as editors and shells write them', async (t) => {
  const forms = {
    'without a last line end': `${LINE}\n${LINE}`,
    'with CRLF, blank lines and Ctrl-Z': `\r\n ${LINE} \r\n\t\r\n${LINE}\r\n\x1a`,
    'with a mark on each of two joined files': `\ufeff${LINE}\n\ufeff${LINE}\n`,
    'in UTF-16': utf16(`${LINE}\r\n${LINE}`),
    'in big-endian UTF-16': utf16(`${LINE}\n${LINE}\n`).swap16(),
  }
  for (const [form, input] of Object.entries(forms)) {
    t.strictSame(
      (await replies(input)).map(({ message }) => message),
      [TEXT, TEXT],
      form,
    )
  }
  t.strictSame(await replies(''), [])
})

t.test('stdout holds ASCII envelopes alone, and the end of input ends the process', async (t) => {
  const input = `${jsonLines({ command: 'print' }, { command: 'sleep', args: { ms: 30 } })}${LINE}\n`
  const { status, stdout, stderr } = await cmdwire(['stdio', APP], { input })
  t.strictSame(
    envelopesIn(stdout).map(({ message }) => message),
    [null, 30, TEXT],
  )
  t.match(stdout, /^[ -~\n]+$/)
  t.strictSame({ status, stderr }, { status: 0, stderr: 'x\nstray\nclosed\n' })
})

t.test('serveStdio works from a program of its own, and loads neither fastify, ws nor ajv', async (t) => {
  const folder = scratch(t, {
    'own.mjs': `import { createRequire } from 'node:module'
      import { command, createRegistry } from 'cmdwire'
      import { serveStdio } from 'cmdwire/stdio'
      const run = () => (console.log('stray'), Object.keys(createRequire(import.meta.url).cache))
      await serveStdio(createRegistry({ commands: [command({ name: 'loaded', run })] }))`,
  })
  const { status, stdout } = await outcome(node([join(folder, 'own.mjs')]), '{"command":"loaded"}')
  t.strictSame([status, envelopesIn(stdout)[0].message], [0, []])
})
