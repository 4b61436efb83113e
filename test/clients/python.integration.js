import { cpSync, existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { APP, LAUNCHER, needs, outcome, scratch, start } from '../support/processes.js'
import { env, PACKAGE, pythonWith } from './python-support.js'

const run = (python, args, options) => outcome(start(python, args, { ...options, env: { ...env, ...options.env } }))

t.jobs = 2

const tester = pythonWith('websockets')
for (const file of readdirSync(join(PACKAGE, 'tests')).filter((name) => /^test_.*\.py$/.test(name))) {
  t.test(`the Python client passes ${file}`, { ...needs('openssl'), ...tester.options }, async (t) => {
    const words = ['-W', 'default::ResourceWarning', '-m', 'unittest', `tests/${file}`]
    const { status, stderr } = await run(tester.python, words, { cwd: PACKAGE })
    t.equal(status, 0, 'every test passes', { stderr })
    t.match(stderr, /^\.+\n-+\nRan \d+ tests? in \S+\n\nOK\n$/, 'nothing is skipped, leaked or logged')
  })
}

const installer = pythonWith('setuptools', 'wheel', 'pip')
t.test('the package installs with its types, and spawns with no other package', installer.options, async (t) => {
  const cwd = scratch(t, {}, { bare: true })
  cpSync(PACKAGE, join(cwd, 'source'), { recursive: true })
  const flags = ['--no-build-isolation', '--no-deps', '--no-index', '--no-cache-dir', '--target', 'site']
  const installed = await run(installer.python, ['-m', 'pip', 'install', ...flags, './source'], { cwd })
  t.equal(installed.status, 0, 'pip succeeds', installed)
  t.ok(existsSync(join(cwd, 'site/cmdwire/py.typed')))
  t.notOk(existsSync(join(cwd, 'site/tests')))

  const script = 'import sys, cmdwire; print(cmdwire.connect(sys.argv[1:]).result("echo", {"text": "installed"}))'
  const words = ['-S', '-c', script, process.execPath, LAUNCHER, 'stdio', APP]
  const used = await run(installer.python, words, { cwd, env: { PYTHONPATH: 'site' } })
  t.strictSame(used, { status: 0, stdout: 'installed\n', stderr: 'closed\n' })
})
