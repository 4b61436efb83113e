// Replays the Dockerfile's steps in scratch folders, on this machine's node. It needs no Docker engine, and so
// proves nothing of the base image or of running as its "node" user.
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { freshCopy, sh } from '../support/checkout.js'
import { listening, post } from '../support/peers.js'
import { exited, needs, outcome, scratch, start } from '../support/processes.js'
import { freedPort } from '../support/raw.js'

const linesOf = (file) =>
  readFileSync(file, 'utf8')
    .split('\n')
    .filter((line) => line && !line.startsWith('#'))

function copy(stages, context, words) {
  const stage = stages.at(-1)
  const from = words[0].startsWith('--from=') ? words.shift().slice('--from='.length) : undefined
  const source = from ? stages.find(({ name }) => name === from).root : context
  const target = words.pop()
  for (const word of words)
    cpSync(join(source, word), join(stage.cwd, target, target.endsWith('/') ? word : ''), { recursive: true })
}

async function buildImage(t) {
  const context = freshCopy(t)
  for (const ignored of linesOf(join(context, '.dockerignore')))
    rmSync(join(context, ignored), { recursive: true, force: true })
  const stages = []
  for (const line of linesOf(join(context, 'Dockerfile'))) {
    const [instruction, ...words] = line.split(' ')
    const stage = stages.at(-1)
    if (instruction === 'FROM') stages.push({ name: words[2], root: scratch(t, {}, { bare: true }), env: {} })
    else if (instruction === 'WORKDIR') {
      stage.cwd = join(stage.root, words[0])
      mkdirSync(stage.cwd, { recursive: true })
    } else if (instruction === 'COPY') copy(stages, context, words)
    else if (instruction === 'RUN') await sh(stage.cwd, words.join(' '))
    else if (instruction === 'ENV') Object.assign(stage.env, Object.fromEntries(words.map((word) => word.split('='))))
    else if (['USER', 'EXPOSE'].includes(instruction)) stage[instruction] = words[0]
    else if (['ENTRYPOINT', 'HEALTHCHECK'].includes(instruction))
      stage[instruction] = JSON.parse(line.slice(line.indexOf('[')))
    else throw new Error(`the replay does not know ${instruction}`)
  }
  return stages.at(-1)
}

t.test('the image serves the demo or a mounted app', needs('git'), async (t) => {
  const image = await buildImage(t)
  const run = ([program, ...args], env) =>
    start(
      program,
      args.map((word) => (word.startsWith('/') ? join(image.root, word) : word)),
      { cwd: image.cwd, env: { ...image.env, ...env } },
    )
  // The later --host wins, which keeps the test on loopback.
  const serve = (...args) =>
    listening(
      t,
      run([...image.ENTRYPOINT, ...args, '--host', '127.0.0.1'], { CMDWIRE_TOKEN: 'open', CMDWIRE_PORT: '0' }),
    )
  const headers = { authorization: 'Bearer open' }
  t.equal(image.USER, 'node')
  t.match(await outcome(run(image.ENTRYPOINT)), { status: 70, stderr: /Set CMDWIRE_TOKEN/ }, 'it says what is missing')

  const gateway = await outcome(run([...image.ENTRYPOINT, '--nats', `nats://127.0.0.1:${await freedPort()}`]))
  t.match(gateway.stderr, /The broker at .* cannot be used/, 'the NATS client is in it')

  const { url, child } = await serve()
  const health = () => exited(run(image.HEALTHCHECK, { CMDWIRE_PORT: new URL(url).port }))
  t.equal((await post(url, 'getscore', { score: 52 }, { headers })).message, 52)
  t.equal(await health(), 0)
  child.kill('SIGTERM')
  t.equal(await exited(child), 0)
  t.equal(await health(), 1)

  writeFileSync(
    join(image.cwd, 'app.mjs'),
    `import { command, createRegistry } from 'cmdwire'
    export default createRegistry({ commands: [command({ name: 'mine', run: () => 'mounted' })] })`,
  )
  t.equal((await post((await serve('app.mjs')).url, 'mine', {}, { headers })).message, 'mounted')
})
