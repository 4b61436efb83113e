import { createHash, randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { arg } from 'cmdwire'
import { parseCommandLine } from 'cmdwire/cli'
import t from 'tap'
import { once } from '../support/deadline.js'
import {
  cmdwire,
  exited,
  fixture,
  LAUNCHER,
  launch,
  needs,
  outcome,
  scratch,
  start,
  watch,
} from '../support/processes.js'

const FLOW = fixture('flow-app.js')
const ASKING = fixture('asking-app.js')
const BIG = randomBytes(300_000)
const cwd = scratch(
  t,
  {
    'a.txt': 'one',
    'b.txt': 'two',
    'big.bin': BIG,
    'empty.bin': '',
    'folder/file': '',
    'saved.jsonl': '\ufeff1\r\n\r\n2\r\n3',
    'args.json': '{"data":"YWJj","skip":1}',
  },
  { bare: true },
)
const env = {
  NODE_EXTRA_CA_CERTS: undefined,
  NO_COLOR: '1',
  TERM: 'xterm',
  NODE: process.execPath,
  LAUNCHER,
  FLOW,
  ASKING,
}
const RUN = '"$NODE" "$LAUNCHER" run'

const run = (app, line, input) => cmdwire(['run', app, ...line.split(' ')], { cwd, input })
const message = async (app, line, input) => JSON.parse((await run(app, `--json ${line}`, input)).stdout).message
const inBash = (line) => outcome(start('bash', ['-c', `set -o pipefail; ${line}`], { cwd, env }))

/** Runs a line on a pseudo-terminal. Each step waits for its text to be shown, and then types its keys. */
async function onTerminal(line, ...steps) {
  const child = start('script', ['-qec', `exec ${RUN} ${line}`, '/dev/null'], { cwd, env })
  const closed = once(child, 'close')
  const screen = watch(child.stdout)
  let seen = 0
  for (const [text, keys] of steps) {
    while (!screen.text.includes(text, seen)) await once(child.stdout, 'data')
    seen = screen.text.indexOf(text, seen) + text.length
    child.stdin.write(keys)
  }
  const [status] = await closed
  return { status, screen: screen.text }
}

t.test('stdout holds an item a line, and nothing else', async (t) => {
  t.strictSame(await run(FLOW, 'rows --count 2'), { status: 0, stdout: '{"id":0}\n{"id":1}\n', stderr: '' })
  const noisy = await run(ASKING, 'noisy')
  t.equal(noisy.stdout, 'a\tb\\n\\u001b[2J\n')
  t.match(noisy, { status: 1, stderr: /^stray\n.*WARNING \(1\) : one was left out\n$/ })
  t.equal(JSON.parse((await run(ASKING, 'noisy --json')).stdout), 'a\tb\n\x1b[2J')
})

t.test('a failure midway comes after the items so far, and sets the status', async (t) => {
  t.match(await run(FLOW, 'broken'), { status: 9, stdout: /^part$/, stderr: /the disk is gone/ })
  const { stdout, stderr } = await run(FLOW, '--json broken')
  t.equal(stdout, `"${btoa('part')}"\n`)
  t.match(JSON.parse(stderr), { status: 'error', code: 9 })
})

t.test('a closed pipe cancels quietly, and a full disk does not', needs('bash'), async (t) => {
  t.match(await inBash(`${RUN} "$ASKING" forever | head -2`), {
    status: 0,
    stdout: /^0\n1\n$/,
    stderr: /^finally.*\n$/,
  })
  t.match(await inBash(`${RUN} "$ASKING" forever > /dev/full`), {
    status: 74,
    stderr: /finally.*could not be written/s,
  })
})

t.test('a reader that has stopped holds the generator back, and a signal still ends it', async (t) => {
  const child = launch(['run', ASKING, 'forever'])
  const stderr = watch(child.stderr)
  await once(child.stdout, 'readable')
  // Time for a generator that nothing held back to run far ahead.
  await run(FLOW, 'rows --count 300000')
  child.kill('SIGTERM')
  t.ok(Number((await stderr.until(/finally after (\d+)/))[1]) < 200_000)
  t.equal(await exited(child), 143)
})

t.test('bytes come from files and stdin, and go out as they are', needs('bash'), async (t) => {
  await inBash(`${RUN} demo gzip big.bin > big.gz`)
  t.ok(gunzipSync(readFileSync(join(cwd, 'big.gz'))).equals(BIG))
  t.equal((await inBash(`cat big.bin | ${RUN} "$FLOW" copy --file - | cmp - big.bin`)).status, 0)
  t.strictSame(await run(FLOW, 'reverse --data a.txt'), { status: 0, stdout: 'eno', stderr: '' })
  t.equal(await message(FLOW, '--args-file args.json reverse'), btoa('cb'), 'an arguments file holds base64')
  t.equal(await message(FLOW, '--args-file args.json reverse --data a.txt'), btoa('en'))
  t.equal(await message(FLOW, 'hash --file empty.bin'), createHash('sha256').digest('hex'))
  t.equal(await message(ASKING, 'join a.txt - b.txt', 'piped'), 'one+piped+two')
  t.equal((await run(ASKING, 'sizes -', '123456')).stdout, '4\n2\n', "chunks keep to the item's maxBytes")
})

t.test('a file that cannot be used is named before anything runs', async (t) => {
  const refused = async (app, line, pattern) =>
    t.match(await run(app, line, '{}'), { status: 3, stdout: /^$/, stderr: pattern }, line)
  await refused(FLOW, 'hash --file nope --algorithm x', /"x" is not one of.*the file "nope" does not exist/s)
  await refused(FLOW, 'copy --file folder', /"file": the file "folder" is a folder/)
  await refused(ASKING, 'join - -', /stdin can be read only once, and "files" takes it/)
  await refused(FLOW, '--args-file - reverse --data -', /only once, and the arguments file takes it/)
  await refused(ASKING, 'join big.bin', /"big.bin".*maxRawBytes/)
  await refused(FLOW, 'parcel --parts big.bin', /"big.bin" is larger than the 8 bytes/)
})

t.test('other streams are JSON lines, read as they arrive', async (t) => {
  t.equal(await message(FLOW, 'sum --numbers saved.jsonl'), 6)
  t.match(await message(FLOW, 'sum --numbers -', '1\n13\n'), /numbers\[1\]: that one is unlucky/)
  t.match(await run(FLOW, 'double --numbers -', '1\n{oops\n'), {
    status: 3,
    stdout: /^2\n$/,
    stderr: /Line 2 of stdin/,
  })
  const child = launch(['run', FLOW, 'double', '--numbers', '-'])
  const stdout = watch(child.stdout)
  child.stdin.write('21\n')
  await stdout.until(/42\n/)
  child.stdin.end()
  t.equal(await exited(child), 0)
})

t.test('a subscription prints events until Ctrl-C', async (t) => {
  const app = `import { arg, command, createRegistry, topic } from 'cmdwire'
    const ticks = topic({ name: 'ticks', item: arg.string() })
    setInterval(() => ticks.publish('tick'), 5)
    const watch = command({ name: 'watch', yields: ticks.item, run: (_, context) => ticks.subscribe(context) })
    export default createRegistry({ commands: [watch], topics: [ticks] })`
  const child = launch(['run', 'app.mjs', 'watch'], { cwd: scratch(t, { 'app.mjs': app }) })
  const stderr = watch(child.stderr)
  await watch(child.stdout).until(/^tick\ntick\n/)
  child.kill('SIGINT')
  t.strictSame([(await once(child, 'close'))[0], stderr.text], [130, ''])
})

t.test('a script answers ahead, or is told how', async (t) => {
  t.equal(await message(FLOW, 'save --answer overwrite=yes'), 'replaced')
  t.strictSame(await message(FLOW, '--answer=Copies=5 print'), [5, 'a4'])
  const pairs = '--answer tags=1 --answer tags=2 --answer extra={"a":"b=c"} --answer photo=a.txt'
  t.equal(await message(ASKING, `survey ${pairs}`), '[[1,2],{"a":"b=c"},"one"]')
  t.match(await run(FLOW, 'save', 'y\n'), { status: 3, stderr: /a\.txt exists.* --answer overwrite=VALUE\.\n$/ })
  t.match(await message(FLOW, 'save --answer yes'), /NAME=VALUE, as in overwrite=/)
  t.match(await message(FLOW, 'save --answer overwrit=yes'), /Did you mean "overwrite"/)
})

t.test('an argument named answer and a custom type named bytes keep their meaning', async (t) => {
  t.strictSame(await message(ASKING, 'plain --answer a=b --size 5mb'), { answer: 'a=b', size: '5MB' })
  t.strictSame(await message(ASKING, '--answer sure=no quiz --answer 42'), ['42', false])
  t.match(await message(ASKING, 'quiz --answer 42'), /sure=VALUE before the command/)
})

t.test('a terminal is asked, until its answer is good', needs('script'), async (t) => {
  const prompt = 'Replace the file? [y/n] '
  t.match(await onTerminal('"$FLOW" save', [prompt, 'maybe\r'], [prompt, '\r'], [prompt, 'Y\r']), {
    status: 0,
    screen: /a\.txt exists\..*"maybe" is not true or false.*no default.*replaced/s,
  })
  const inTurn = await onTerminal('"$FLOW" print', ['copies: (integer) [2] ', '\r'], ['(a4, letter) [a4] ', 'LETTER\r'])
  t.match(inTurn.screen, /pages: 3.*\[0\] 2\s+\[1\] letter/s)
  const pasted = await onTerminal(
    '"$ASKING" survey',
    ['empty line', '1\r2\r\r{"a":1}\rnope\r'],
    ['not exist', 'a.txt\r'],
  )
  t.match(pasted.screen, '[[1,2],{"a":1},"one"]')
})

t.test('a secret is not shown, and other output waits for the prompt', needs('script'), async (t) => {
  const { screen } = await onTerminal('"$ASKING" login', ['password: ', 'qz\r'], ['password: ', 'qzqzqz\r'])
  t.match(screen, /Hello\\u001b\[2J.*password: .*password: .*meanwhile.*SUCCESS \(0\) : 6/s)
  t.notMatch(screen, 'qz')
})

t.test('Ctrl-C at a prompt cancels, and Ctrl-D gives no answer', needs('script'), async (t) => {
  t.match(await onTerminal('"$FLOW" print', ['[2] ', '\x03']), { status: 130, screen: /cancelled/ })
  t.match(await onTerminal('"$FLOW" save', ['[y/n] ', '\x04']), { status: 3, screen: /was not answered/ })
})

t.test('a terminal gets no bytes, and no prompt where it gives the data', needs('script'), async (t) => {
  t.match(await onTerminal('"$FLOW" reverse --data a.txt'), { status: 3, screen: /> FILE/ })
  t.match(await onTerminal('"$ASKING" survey --file -', ['', 'data\n\x04']), { status: 3, screen: /was not answered/ })
})

t.test('help and completion know of files, output and questions', async (t) => {
  const help = (await run(FLOW, '--help')).stdout
  t.match(help, /--numbers <stream of integer> .*\n +The path of a file with one JSON value a line, or - for stdin/)
  t.match(help, /Output: bytes; redirect them with > FILE\n.*\n.* reverse --data "<file>"/)
  t.match(help, /--answer NAME=VALUE\):\n +overwrite <boolean> +Replace the file\?/)
  const complete = async (words) => (await run(FLOW, `--complete-words ${words}`)).stdout
  t.equal(await complete('save --a'), '--answer\n')
  t.equal(await complete('print --answer '), 'copies=\npaper=a4\npaper=letter\n')
  t.equal(await complete('print --answer paper = l'), 'letter\n')
})

t.test('parseCommandLine reads a file for bytes, and takes no stream', async (t) => {
  const args = { data: arg.bytes() }
  const { values } = await parseCommandLine(args, ['--data', join(cwd, 'a.txt')])
  t.strictSame(values.data, new TextEncoder().encode('one'))
  t.strictSame((await parseCommandLine(args, '--data YWJj')).invalid, ['data'])
  await t.rejects(parseCommandLine({ items: arg.stream(arg.json()) }, ''), /use runCli/)
})
