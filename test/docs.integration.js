import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs'
import { createServer } from 'node:http'
import { dirname, join } from 'node:path'
import { chromium } from 'playwright-core'
import t from 'tap'
import { once } from './support/deadline.js'
import { exited, LAUNCHER, launch, needs, node, outcome, ROOT, scratch, watch } from './support/processes.js'

const pages = ['README.md', 'protocol/README.md', 'protocol/conformance/README.md']
const pagesIn = (folder) =>
  readdirSync(join(ROOT, folder)).flatMap((name) => (name.endsWith('.md') ? [`${folder}/${name}`] : []))
pages.push(...pagesIn('docs'), ...pagesIn('docs/internals'))
const guides = pagesIn('docs/guides')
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
  const links = [...pages, ...guides, 'examples/todo/README.md'].flatMap((page) =>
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

t.test('the README lists every page', async (t) => {
  const readme = read('README.md')
  t.strictSame(
    [...pages, ...guides].filter((page) => page.startsWith('docs/') && !readme.includes(`](${page})`)),
    [],
  )
})

t.test('the page of the live updates guide stays current through a restart', needs('chromium'), async (t) => {
  const guide = 'docs/guides/live-updates.md'
  const cwd = scratch(t, { 'app.mjs': blocksOf(guide, 'js')[0] })
  let url
  const site = createServer((_, reply) => {
    reply.setHeader('content-type', 'text/html')
    reply.end(blocksOf(guide, 'html')[0].replace('http://127.0.0.1:7707', url))
  })
  await once(site.listen(0, '127.0.0.1'), 'listening')
  const origin = `http://127.0.0.1:${site.address().port}`
  const executablePath = String(execFileSync('sh', ['-c', 'command -v chromium'])).trim()
  const browser = await chromium.launch({ executablePath, args: ['--disable-gpu'] })
  t.teardown(() => browser.close().then(() => site.close()))

  async function serve(port) {
    const server = launch(['serve', 'app.mjs', '--port', port, '--allow-origin', origin], { cwd })
    t.teardown(() => server.kill('SIGKILL'))
    url = (await watch(server.stdout).until(/http:[^"]+(?=")/))[0]
    return server
  }
  const page = await browser.newPage()
  const add = (title) => fetch(`${url}/commands/add`, { method: 'POST', body: JSON.stringify({ list: 'home', title }) })
  const shows = (text) =>
    t.resolves(
      page.waitForFunction((text) => document.querySelector('#list').textContent === text, text),
      JSON.stringify(text),
    )

  const first = await serve('0')
  await add('before')
  await page.goto(origin)
  await shows('before')
  await add('<b>live</b>')
  await shows('before\n<b>live</b>')
  first.kill()
  await exited(first)
  await serve(new URL(url).port)
  await add('missed')
  await shows('missed')
  await add('live again')
  await shows('missed\nlive again')
})

t.test('the snippets that stand alone, with their imports, compile and run', async (t) => {
  // The snippets of generate.md import generated files, which that page's own tests make.
  const snippets = ['js', 'ts'].flatMap((language) =>
    pages
      .filter((page) => page !== 'docs/generate.md')
      .flatMap((page) =>
        blocksOf(page, language)
          .filter((code) => /^import /m.test(code))
          .map((code, index) => [`${page.replace(/\W/g, '-')}-${index}.${language}`, code]),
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
