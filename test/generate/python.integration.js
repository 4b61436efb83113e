import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { ARGUMENT_NAMES, COMMAND_NAMES, PROSE } from '../fixtures/awkward-app.js'
import { startServer } from '../support/peers.js'
import { LAUNCHER, needs, outcome, ROOT, scratch, start } from '../support/processes.js'
import { AWKWARD, answering, catalogOf, generated, STRANGE_CATALOG } from './support.js'

const FLOW = join(ROOT, 'test/fixtures/flow-app.js')
const FIT = join(import.meta.dirname, 'python-fit-app.js')
const HIDES_BYTES = `import { arg, command, createRegistry } from 'cmdwire'
const args = { bytes: arg.bytes(), pair: arg.object({ bytes: arg.bytes(), more: arg.bytes() }) }
export default createRegistry({ commands: [command({ name: 'bytes', args, result: arg.bytes(), run: (it) => it.bytes })] })`

const sources = {
  flow: FLOW,
  fit: FIT,
  hidden: join(scratch(t, { 'app.mjs': HIDES_BYTES }), 'app.mjs'),
  awkward: AWKWARD,
  demo: 'demo',
  empty: await answering(t, catalogOf()),
  strange: await answering(t, STRANGE_CATALOG),
}
const modules = await Promise.all(
  Object.entries(sources).map(async ([name, source]) => [`${name}.py`, await generated(source, 'python')]),
)
const beside = (name) => readFileSync(join(import.meta.dirname, name))
const files = {
  ...Object.fromEntries(modules),
  'calls.py': beside('python_calls.py'),
  'fits.py': beside('python_fit.py'),
  'flows.py': beside('python_flows.py'),
}
const cwd = scratch(t, files, { bare: true })
const CLIENT = join(ROOT, 'clients/python')
const env = { PYTHONPATH: CLIENT, MYPYPATH: CLIENT, PYTHONDONTWRITEBYTECODE: '1' }
const run = (program, ...args) => outcome(start(program, args, { cwd, env }))

t.jobs = 3

t.test('mypy accepts right calls and refuses wrong ones', needs('mypy'), async (t) => {
  const { status, stdout } = await run('mypy', '--strict', '--follow-imports=silent', '--no-error-summary', '.')
  t.strictSame({ status, stdout }, { status: 0, stdout: '' })
})

t.test('flake8 finds nothing but long lines', needs('flake8'), async (t) => {
  const { status, stdout } = await run('flake8', '--extend-ignore=E501', '--jobs=1')
  t.strictSame({ status, stdout }, { status: 0, stdout: '' })
})

t.test('the methods call a server', needs('python3'), async (t) => {
  const { url } = await startServer(t, { app: AWKWARD })
  // An escape that Python does not know is only a warning.
  const { status, stdout, stderr } = await run('python3', '-W', 'error:invalid', 'calls.py', url)
  t.strictSame({ status, stderr }, { status: 0, stderr: '' })
  const report = JSON.parse(stdout)
  t.strictSame(report.right, [
    ['class', 'close', 'user_create', 'user create', 'file', '2fa', 'größe'],
    { from: 'f', self: 's', timeout_ms: 't', fin: 'plain', ﬁn: 'ligature' },
    '\u{e0001}',
    2,
    { big: String(2n ** 70n), day: '2024-01-31T00:00:00.000Z', dryRun: true },
    'b',
    { count: { held: 0 }, anchored: false, pair: [null, 1], nested: [1, [2]], level: 0.5 },
    3,
    ['half'],
  ])
  t.strictSame(report.awaited, ['import', '"""'])
  t.strictSame(report.failures, [
    [42, null],
    [3, 'timeout'],
  ])
  t.strictSame(report.commands.toSorted(), COMMAND_NAMES.toSorted(), 'every command has a method of its own')
  t.strictSame(report.arguments, ARGUMENT_NAMES, 'every argument has a keyword of its own')
  t.equal(report.docstring.split('\n')[0], PROSE.split('\n')[0], 'a description stays as it was written')
  t.strictSame(
    report.others.map((methods) => methods.length),
    [0, STRANGE_CATALOG.commands.length],
  )
})

t.test('the methods stream, carry bytes, answer and cancel', needs('python3'), async (t) => {
  const { url } = await startServer(t, { app: FLOW })
  const { status, stdout, stderr } = await run('python3', 'flows.py', url)
  t.strictSame({ status, stderr }, { status: 0, stderr: '' })
  t.strictSame(JSON.parse(stdout), [[0, 1], 'ba', 'ab', 3, 'kept', 'cancelled', [2, 4]])
})

t.test('the methods raise declared errors, and tell null from left out', needs('python3'), async (t) => {
  const { url } = await startServer(t, { app: FIT })
  const { status, stdout, stderr } = await run('python3', 'fits.py', url, process.execPath, LAUNCHER, 'stdio', FIT)
  t.strictSame({ status, stderr }, { status: 0, stderr: '' })
  t.strictSame(JSON.parse(stdout), [
    { owner: null },
    { owner: 'me', due: null, place: { city: null } },
    { owner: 'me', place: {} },
    {
      shape: { kind: 'circle', radius: 1 },
      tree: { name: 'a', kids: [{ name: 'b' }] },
      note: null,
      extra: { a: [1, null] },
    },
    ['TodoNotFoundError', 'not-found', { id: 7 }, true],
    ['LockedError', 'locked', 1, false],
    ['DeclaredTimeoutError', 'timeout', null, false],
    ['DeclaredCallError', 'call', null, false],
    8,
    'row',
    'Busy. (locked)',
    ['not-found', { name: 'bo' }],
    [2, 3],
    [{ name: 'a', near: { zip: '1' } }, { id: null }],
    ['a command', true],
    [[null], [1]],
    'ANN',
    'row',
    3,
    { owner: null, due: null },
    4,
  ])
})
