import { renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { once } from '../support/deadline.js'
import { cmdwire, launch, scratch, watch } from '../support/processes.js'

const appWith = (part) => `import { command, createRegistry } from 'cmdwire'
import { word } from './${part}'
export default createRegistry({ commands: [command({ name: 'word', readOnly: true, run: () => word })] })`
const saying = (word) => `export const word = '${word}'`

function watching(t, app, files) {
  const cwd = scratch(t, files)
  const child = launch(['serve', app, '--watch', '--port', '0'], { cwd, env: { TSX_TSCONFIG_PATH: undefined } })
  t.teardown(() => child.kill())
  const [stdout, stderr] = [watch(child.stdout), watch(child.stderr)]
  let starts = 0
  return {
    child,
    stderr,
    save(name, text) {
      writeFileSync(join(cwd, 'saving'), text)
      renameSync(join(cwd, 'saving'), join(cwd, name))
    },
    async nextStart() {
      const { url } = JSON.parse((await stdout.until(new RegExp(`^(?:(.*)\\n){${++starts}}`)))[1])
      return { url, word: (await (await fetch(`${url}/commands/word`)).json()).message }
    },
  }
}

t.jobs = 3

for (const [extension, signal] of Object.entries({ mjs: 'SIGTERM', mts: 'SIGINT', ts: 'SIGKILL' })) {
  t.test(`an app in .${extension} restarts on its port, and ${signal} leaves no server`, async (t) => {
    const [app, part] = [`app.${extension}`, `part.${extension}`]
    const { child, stderr, save, nextStart } = watching(t, app, { [app]: appWith(part), [part]: saying('one') })
    const { url, word } = await nextStart()
    t.equal(word, 'one')
    save(part, 'export const = ')
    await stderr.until(/cannot be loaded.*starts again/s)
    save(part, saying('two'))
    t.strictSame(await nextStart(), { url, word: 'two' })
    child.kill(signal)
    // The server shares stderr, which closes only once both processes have gone.
    const [status] = await once(child, 'close')
    t.equal(status, signal === 'SIGKILL' ? null : 0)
    await t.rejects(fetch(url))
  })
}

t.test('an app that never loaded starts once its missing file is there', async (t) => {
  const { stderr, save, nextStart } = watching(t, 'app.mjs', { 'app.mjs': appWith('part.mjs') })
  await stderr.until(/starts again/)
  save('part.mjs', saying('late'))
  t.match(await nextStart(), { word: 'late' })
})

t.test('there must be something to watch', async (t) => {
  t.match(await cmdwire(['serve', '--watch']), { status: 64, stderr: /needs an APP/ })
  t.match(await cmdwire(['serve', 'absent.mjs', '--watch']), { status: 70, stderr: /no file/ })
})
