import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { freshCopy, sh, USER_ENV } from '../support/checkout.js'
import { envelopesIn, listening, post } from '../support/peers.js'
import { needs, ROOT, scratch, start } from '../support/processes.js'

const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
const ENTRIES = Object.keys(exports).filter((entry) => !entry.endsWith('.json'))

const APP = `import { arg, command, createRegistry } from 'cmdwire'
${ENTRIES.map((entry, index) => `export type * as Entry${index} from 'cmdwire${entry.slice(1)}'`).join('\n')}
// @ts-expect-error the types are really there
command({ name: 'wrong', args: { n: arg.integer() }, run: ({ n }) => n.toUpperCase() })
const args = { code: arg.string({ pattern: '^[a-z]+$' }) }
export default createRegistry({ commands: [command({ name: 'shout', args, run: ({ code }) => code.toUpperCase() })] })
`

async function worksWhenInstalledFrom(t, source) {
  const cwd = scratch(t, { 'package.json': '{"type":"module"}', 'app.ts': APP }, { bare: true })
  await sh(cwd, `npm install --prefer-offline '${source}' @types/node@20`)
  await sh(
    cwd,
    `node '${join(ROOT, 'node_modules/typescript/bin/tsc')}' --strict --module nodenext --target es2022 app.ts`,
  )
  const answer = await sh(cwd, 'npx cmdwire stdio app.js', '{"command":"shout","args":{"code":"abc"}}\n')
  t.match(envelopesIn(answer), [{ message: 'ABC' }])
  const { url } = await listening(t, start(join(cwd, 'node_modules/.bin/cmdwire'), ['serve', '--port', '0'], { cwd }))
  t.equal((await post(url, 'getscore', { score: 52 })).message, 52)
}

t.test('from a fresh copy', needs('git'), async (t) => {
  const copy = freshCopy(t)
  await sh(copy, 'git init -q && git add . && git -c user.name=test -c user.email=test@example.invalid commit -qm copy')

  await t.test('npm start installs, builds and serves the demo', async (t) => {
    const child = start('npm', ['start', '--', '--port', '0'], { cwd: copy, env: USER_ENV, detached: true })
    const { url } = await listening(t, child)
    try {
      t.equal((await post(url, 'getscore', { score: 52 })).message, 52)
    } finally {
      process.kill(-child.pid, 'SIGKILL')
    }
  })
  await t.test('the package from a git URL works', (t) => worksWhenInstalledFrom(t, `git+file://${copy}`))
})
