import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { LAUNCHER, node, outcome, ROOT, scratch } from './support/processes.js'

const pages = ['README.md', 'protocol/README.md', 'protocol/conformance/README.md']
pages.push(...readdirSync(join(ROOT, 'docs')).flatMap((name) => (name.endsWith('.md') ? [`docs/${name}`] : [])))
const guides = readdirSync(join(ROOT, 'docs/guides')).map((name) => `docs/guides/${name}`)
const read = (file) => readFileSync(join(ROOT, file), 'utf8')
const blocksOf = (page, language) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`${language}\\n([\\s\\S]*?)^\`\`\``, 'gm'))].map(([, code]) => code)

t.test('every link inside the project leads somewhere', async (t) => {
  const anchorsOf = (file) =>
    [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  const links = [...pages, ...guides].flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].map(([, path, anchor]) => [
      path ? join(dirname(page), path) : page,
      anchor,
    ]),
  )
  t.ok(links.length > 50)
  t.strictSame(
    links.filter(([file, anchor]) => !existsSync(join(ROOT, file)) || (anchor && !anchorsOf(file).includes(anchor))),
    [],
  )
})

t.test('the snippets compile, and those that stand alone run', async (t) => {
  // The snippets of generate.md import generated files, which that page's own tests make.
  const snippets = ['js', 'ts'].flatMap((language) =>
    pages
      .filter((page) => page !== 'docs/generate.md')
      .flatMap((page) =>
        blocksOf(page, language).map((code, index) => [`${page.replace(/\W/g, '-')}-${index}.${language}`, code]),
      ),
  )
  const cwd = scratch(t, {
    ...Object.fromEntries(snippets),
    'app.mjs': blocksOf('README.md', 'js')[0],
    'package.json': '{"type":"module"}',
    'node_modules/.bin/.keep': '',
  })
  for (const name of ['zod', 'fastify', '@types'])
    symlinkSync(join(ROOT, 'node_modules', name), join(cwd, 'node_modules', name))
  symlinkSync(LAUNCHER, join(cwd, 'node_modules/.bin/cmdwire'))
  const names = snippets.map(([name]) => name)
  const compiler = [
    join(ROOT, 'node_modules/typescript/bin/tsc'),
    ...'--strict --allowJs --checkJs --skipLibCheck --noEmit --module nodenext --types node'.split(' '),
  ]
  t.match(await outcome(node([...compiler, ...names], { cwd })), { status: 0, stdout: /^$/ })
  for (const [name, code] of snippets) {
    const loader = name.endsWith('.ts') ? ['--import', import.meta.resolve('tsx')] : []
    const { status, stdout, stderr } = await outcome(node([...loader, name, '--score', '60'], { cwd }))
    const [, promised = ''] = /console\.log\(.*\) \/\/ (.*)/.exec(code) ?? []
    t.ok(status === 0 && stdout.includes(promised), name, { stdout, stderr })
  }
})
