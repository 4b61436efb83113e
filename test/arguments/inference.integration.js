import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { node, outcome, ROOT } from '../support/processes.js'

t.test('the type tests compile against the built declarations', async (t) => {
  const { status, stdout } = await outcome(
    node([join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', join(ROOT, 'test')]),
  )
  t.strictSame({ status, stdout }, { status: 0, stdout: '' })
})

t.test('no declaration uses any', async (t) => {
  const folder = join(ROOT, 'dist/types')
  const files = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.d.ts'))
  const code = (name) => readFileSync(join(folder, name), 'utf8').replace(/\/\*[\s\S]*?\*\//g, '')
  t.ok(files.length > 10)
  t.strictSame(
    files.filter((name) => /[:<|,=>] ?any\b/.test(code(name))),
    [],
  )
})

t.test('the to-do example compiles', async (t) => {
  const compiler = node([join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', join(ROOT, 'examples/todo')])
  t.has(await outcome(compiler), { status: 0, stdout: '' })
})
