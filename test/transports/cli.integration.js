import { chmodSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { envelopesIn } from '../support/peers.js'
import {
  APP,
  cmdwire,
  exited,
  LAUNCHER,
  launch,
  needs,
  node,
  outcome,
  ROOT,
  scratch,
  start,
  watch,
} from '../support/processes.js'

const run = (line, options) => cmdwire(['run', APP, ...(Array.isArray(line) ? line : line.split(' '))], options)
const demo = (line, options) => cmdwire(['run', 'demo', ...line.split(' ').filter(Boolean)], options)
const untimed = (text) => text.replace(/^\[\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\] /gm, '')

const bin = scratch(t, {}, { bare: true })
symlinkSync(LAUNCHER, join(bin, 'cmdwire'))
const env = { PATH: `${bin}:${process.env.PATH}`, CMDWIRE_DEMO_DIR: join(bin, 'files'), NODE_EXTRA_CA_CERTS: undefined }
const inShell = (shell, line, options) => outcome(start(shell, ['-c', line], { env, ...options }))

/** A program of the user's own, made of these commands. */
function program(t, commands, options = '{}') {
  const source = `#!/usr/bin/env node
    import { arg, command, createRegistry } from 'cmdwire'
    import { runCli } from 'cmdwire/cli'
    const echo = (name, args) => command({ name, args, run: (values) => ({ [name]: values }) })
    await runCli(createRegistry({ commands: [${commands}] }), ${options})`
  const cwd = scratch(t, { 'tool.mjs': source })
  chmodSync(join(cwd, 'tool.mjs'), 0o755)
  const tool = (line) => outcome(node(['tool.mjs', ...line.split(' ').filter(Boolean)], { cwd }))
  return { cwd, tool, answer: async (line) => JSON.parse((await tool(`--json ${line}`)).stdout).message }
}

t.test('a result is laid out for reading, in local time', async (t) => {
  const { stdout } = await run('take -l 1 -l 2 --place {"city":""} --json [[],{"a":null}]')
  t.equal(
    untimed(stdout),
    'SUCCESS (0) :\n  list: 2 elements in the list\n    [0] 1\n    [1] 2\n  place:\n    city: ""\n    floor: 0\n' +
      '  json: 2 elements in the list\n    [0] 0 elements in the list\n    [1]\n      a: null\n',
  )
  const [, shown] = /^\[(.*?)\]/.exec((await run('quiet', { env: { TZ: 'Asia/Kolkata' } })).stdout)
  t.ok(Math.abs(new Date(`${shown.replace(' ', 'T')}+05:30`) - Date.now()) < 600_000)
})

t.test('control characters are shown, not obeyed', async (t) => {
  const hostile = 'a\x1b[2J\x07\x9b\u202e\r\nb\rc'
  t.equal(
    untimed((await run(['echo', '--text', hostile])).stdout),
    'SUCCESS (0) : a\\u001b[2J\\u0007\\u009b\\u202e\n  b\\rc\n',
  )
  for (const argv of [
    ['take', '-i', hostile],
    ['take', `--x${hostile}`],
    [hostile],
    ['--json', 'echo', '--text', hostile],
  ]) {
    const { stdout, stderr } = await run(argv)
    t.match(stdout + stderr, /^[\n -~]+$/)
  }
})

t.test('the exit status is the code, and errors and interim messages go to stderr', async (t) => {
  t.match(await run('answer --kind info'), { status: 2, stdout: /INFO \(2\) : info/ })
  t.match(await run('answer --kind ok --code -1'), { status: 255 })
  t.match(await run('refuse'), { status: 42, stdout: /^$/, stderr: /ERROR \(42\) : sold out\nclosed\n$/ })
  t.equal(untimed((await run('steps')).stderr), 'WARNING (1) : careful\nINFO (2) : [1/3] first\nclosed\n')
  t.match(envelopesIn((await run('print --json')).stdout), [{ code: 0 }], 'with --json, stray output goes to stderr')
})

t.test('bad input prints every problem, then the usage', async (t) => {
  const { status, stderr } = await demo('adduser --age ten --nmae x')
  t.equal(status, 3)
  t.match(
    stderr,
    /"name" is missing.*\n.*"ten" is not an integer\.\n.*Did you mean "--name"\?\n\n.*\nUsage: .* adduser \[options\]/,
  )
  t.match(await demo('file raed x'), { status: 3, stderr: /"file raed"\. Did you mean "file read"/ })
  t.match(await demo('--jsno getscore'), { status: 3, stderr: /Did you mean "--json"/ })
})

t.test('there is help for the program, a group and a command, wrapped to the terminal', async (t) => {
  const names = ({ stdout }) => [...stdout.matchAll(/Usage: .*? demo ([a-z ]+) \[options\]/g)].map(([, name]) => name)
  t.equal(names(await demo('')).length, 15)
  t.strictSame(names(await demo('file --help')), [
    'file create',
    'file write',
    'file append',
    'file read',
    'file info',
    'file delete',
  ])
  t.strictSame(names(await demo('-h file read')), ['file read'])
  t.match(
    (await run('ship --help')).stdout,
    /--weight <number> +\(required\) in kg\n +Aliases: --kg\n/,
    'rules have run',
  )
  const narrow = (await demo('', { env: { COLUMNS: '50' } })).stdout.replace(
    /Command example:\n.*\n|.*cmdwire\.cjs.*/g,
    '',
  )
  t.strictSame(
    narrow.split('\n').filter((line) => line.length > 50),
    [],
  )
  t.equal((await demo('getscore --version')).stdout, 'cmdwire-demo 1.0.0\n')
})

t.test('every example of the demo runs as it is pasted', needs('bash'), async (t) => {
  const { stdout } = await inShell('bash', 'cmdwire run demo')
  const examples = [...stdout.matchAll(/Command example:\n +(.*)/g)].map(([, line]) => line)
  t.equal(examples[0], 'cmdwire run demo getscore --score "52"')
  t.equal(examples.length, 15)
  const completed = (line) =>
    line
      .replace(/longjob$/, '$& --step-ms 0')
      .replace('<file>', '-')
      .replace('file delete', '$& --answer confirm=yes')
  for (const line of examples.filter((line) => !line.endsWith('watch')))
    t.match(await inShell('bash', completed(line)), { status: 0 }, line)
})

t.test('awkward example values survive the shell, under the name that was typed', needs('bash'), async (t) => {
  const values = {
    a: '$(echo no) `x` "q" \\ it\'s!',
    b: '--a',
    c: 'two\nlines',
    d: { k: ['v'] },
    e: ['1', '2'],
    f: '-x',
  }
  const args = `{ a: arg.string({ example: v.a }), b: arg.string({ example: v.b }), c: arg.string({ example: v.c }),
    d: arg.json({}, { example: v.d }), e: arg.list(arg.string(), { example: v.e }), f: arg.string({ example: v.f, position: 0 }) }`
  const { cwd } = program(t, `((v) => echo('c', ${args}))(${JSON.stringify(values)})`)
  const [, line] = /Command example:\n +(.*)/.exec((await inShell('bash', './tool.mjs', { cwd })).stdout)
  t.match(line, /^\.\/tool\.mjs c /)
  t.strictSame(JSON.parse((await inShell('bash', line.replace(' c ', ' c --json '), { cwd })).stdout).message, {
    c: values,
  })
})

t.test('the longest command wins, and a default command needs no word', async (t) => {
  const operands =
    '{ first: arg.string({ position: 0 }), second: arg.string({ position: 1, optional: true }), more: arg.list(arg.string(), { rest: true, default: [] }) }'
  const { tool, answer } = program(
    t,
    `echo('user', ${operands}), echo('user add', { h: arg.flag() })`,
    `{ defaultCommand: 'user' }`,
  )
  t.same(await answer('user add -h'), { 'user add': { h: true } })
  t.same(await answer('user ada'), { user: { first: 'ada', more: [] } })
  t.same(await answer('a b c d'), { user: { first: 'a', second: 'b', more: ['c', 'd'] } })
  t.match((await tool('--help')).stdout, 'Usage: node tool.mjs user [options] [--] first [second] [...]\n')
  const greet = (...argv) => outcome(node([join(ROOT, 'examples/greet.js'), ...argv], { env: { GREET_IN: 'italian' } }))
  t.match(await greet('Ada', '-lt', '2'), { status: 0, stdout: /: CIAO, ADA! CIAO, ADA!\n$/ })
  t.match(await greet('--language', 'English', 'Ada'), { stdout: /Hello, Ada!/ })
})

t.test('an arguments file gives the map, and the line wins over it', async (t) => {
  const cwd = scratch(t, { 'args.json': Buffer.from('\ufeff{\r\n"json": "text", "INTEGER": 1\r\n}', 'utf16le') })
  const message = async (line, input) => envelopesIn((await run(`--json ${line}`, { cwd, input })).stdout)[0].message
  t.strictSame(await message('--args-file args.json take -i 2'), { integer: 2, json: 'text' })
  t.strictSame(await message('--args-file=- take', '{"list":[]}'), { list: [] })
  t.match(await message('--args-file - take', "{'a':1}"), /single quotes/)
  t.match(await message('--args-file absent.json take'), /cannot be read/)
})

t.test('Ctrl-C cancels the call and exits 130', async (t) => {
  const child = launch(['run', 'demo', 'longjob', '--steps', '10000', '--step-ms', '10'])
  const stderr = watch(child.stderr)
  await stderr.until(/Step 1/)
  child.kill('SIGINT')
  await stderr.until(/cancelled/)
  t.equal(await exited(child), 130)
})

t.test('large output is flushed, a closed pipe is no error, and a full disk is one', needs('bash'), async (t) => {
  t.equal(untimed((await run('repeat --size 3000000')).stdout).length, 3_000_000 + 'SUCCESS (0) : \n'.length)
  const line = `cmdwire run '${APP}' repeat --size 3000000`
  t.match(await inShell('bash', `set -o pipefail; ${line} | head -c 1`), { status: 0, stderr: /^closed\n$/ })
  t.match(await inShell('bash', `${line} > /dev/full`), { status: 74, stderr: /could not be written/ })
})

t.test('a terminal gets a bar and colour, unless NO_COLOR is set', needs('script'), async (t) => {
  const onTerminal = async (prefix) =>
    (
      await inShell(
        'sh',
        `TERM=xterm ${prefix} script -qec 'cmdwire run demo longjob --steps 2 --step-ms 80' /dev/null`,
      )
    ).stdout
  const shown = await onTerminal('')
  t.match(shown, /█+░+ {2}50% {2}Step 1 of 2/)
  t.match(shown, '\x1b[32mSUCCESS (0)\x1b[0m')
  t.match(await onTerminal('NO_COLOR=1'), '] SUCCESS (0) :')
})

t.test('bash completes commands, options and enum members', needs('bash'), async (t) => {
  const complete = async (words) => {
    const line = `source <(cmdwire --completion bash); COMP_WORDS=(cmdwire ${words}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1))`
    return (
      await inShell('bash', `${line}; $(complete -p cmdwire | cut -d' ' -f5); echo "\${COMPREPLY[*]}"`)
    ).stdout.trim()
  }
  t.equal(await complete('se'), 'serve')
  t.equal(await complete("run demo ''"), 'getscore adduser file longjob rows sum identicon gzip chat')
  t.equal(await complete('run demo file r'), 'read')
  t.equal(await complete('run demo adduser --n'), '--name --newsletter')
  t.equal(await complete("run demo adduser --role ''"), 'member admin')
  t.equal(await complete('run demo adduser --role = a'), 'admin')
})

t.test('fish completes, and zsh registers its function', needs('fish', 'zsh'), async (t) => {
  const fish = await inShell(
    'fish',
    "cmdwire --completion fish | source; complete -C 'cmdwire run demo adduser --role=a'",
  )
  t.equal(fish.stdout.trim(), '--role=admin')
  const stubs = 'compdef() { hook=$1 }; compadd() { print -- "$@[4,-1]" }'
  const zsh = await inShell(
    'zsh',
    `${stubs}; source <(cmdwire --completion zsh); words=(cmdwire run demo file ''); CURRENT=5; $hook`,
  )
  t.equal(zsh.stdout.trim(), 'create write append read info delete')
})
