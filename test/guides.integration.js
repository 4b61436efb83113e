// Follows each guide as its reader would.
// A block whose first line is a comment with a file name is saved as that file. In a `console` block, each `$` line is
// run, must succeed, and must print the lines after it, where … stands for any text. A line that ends in & is a server.
import { chmodSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { LAUNCHER, needs, outcome, ROOT, scratch, start, watch } from './support/processes.js'
import { eventually, freedPort } from './support/raw.js'

const GUIDES = join(ROOT, 'docs/guides')
const USUAL_ADDRESS = '127.0.0.1:7707'
const PROXY_PORT = /(listen |127\.0\.0\.1:)8080\b/g
const OUTSIDE_PROGRAMS = ['curl', 'python3', 'dotnet', 'nginx', 'jq']
const FILE_NAME = /^(?:\/\/|#|<!--) ([\w./-]+\.\w+)(?: -->)?\n/

const blocksOf = (page) => [...page.matchAll(/^```(\w+)\n([\s\S]*?)^```/gm)].map(([, kind, code]) => ({ kind, code }))
const stepsOf = (code) => [...code.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)].map(([, line, says]) => ({ line, says }))
const patternOf = (says) => new RegExp(`^${says.replace(/[.*+?^${}()|[\]\\]/g, '\\$&').replaceAll('…', '.*')}$`)

/** A folder where cmdwire and the project's development packages are installed, and `npx` looks no further. */
function readersFolder(t) {
  const cwd = scratch(t, { 'node_modules/.bin/npx': '#!/bin/sh\nexec "$@"\n', 'package.json': '{"type":"module"}' })
  const bin = join(cwd, 'node_modules/.bin')
  chmodSync(join(bin, 'npx'), 0o755)
  symlinkSync(LAUNCHER, join(bin, 'cmdwire'))
  for (const name of readdirSync(join(ROOT, 'node_modules')).filter((name) => !name.startsWith('.'))) {
    symlinkSync(join(ROOT, 'node_modules', name), join(cwd, 'node_modules', name))
  }
  const env = {
    PATH: [bin, join(ROOT, 'node_modules/.bin'), process.env.PATH].join(':'),
    PYTHONPATH: join(ROOT, 'clients/python'),
    NODE_EXTRA_CA_CERTS: undefined,
    TSX_TSCONFIG_PATH: undefined,
    PORT: '0',
  }
  return { cwd, env }
}

async function follow(t, blocks) {
  const options = readersFolder(t)
  const files = new Map()
  let address = USUAL_ADDRESS
  const proxy = `127.0.0.1:${await freedPort()}`
  const here = (text) =>
    text
      .replaceAll(USUAL_ADDRESS, address)
      .replace(PROXY_PORT, (_, start) => (start === 'listen ' ? start : '') + proxy)
  const shell = (line) => start('bash', ['-o', 'pipefail', '-c', here(line)], options)

  async function take({ line, says }) {
    for (const [name, code] of files) {
      mkdirSync(dirname(join(options.cwd, name)), { recursive: true })
      writeFileSync(join(options.cwd, name), here(code))
    }
    if (line.endsWith('&')) {
      const server = shell(`exec ${line.slice(0, -1)} ${line.includes('cmdwire serve') ? '--port 0' : ''}`)
      t.teardown(() => server.kill('SIGKILL'))
      server.stderr.resume()
      // nginx does not say when it listens.
      if (line.startsWith('nginx ')) return eventually(() => fetch(`http://${proxy}/rpc/healthz`).catch(() => false))
      address = (await watch(server.stdout).until(/127\.0\.0\.1:\d+(?=\D)/))[0]
      return
    }
    const { status, stdout, stderr } = await outcome(shell(line))
    const printed = stdout.replace(/[^\n]$/, '$&\n')
    t.ok(status === 0 && patternOf(says).test(printed), line, { status, stdout, stderr })
  }

  for (const { kind, code } of blocks) {
    const name = FILE_NAME.exec(code)?.[1]
    if (name) files.set(name, code)
    else if (kind === 'console') for (const step of stepsOf(code)) await take(step)
  }
  t.ok(
    blocks.some(({ kind }) => kind === 'console'),
    'the guide has steps to follow',
  )
}

for (const name of readdirSync(GUIDES)) {
  const blocks = blocksOf(readFileSync(join(GUIDES, name), 'utf8'))
  const lines = blocks.flatMap(({ kind, code }) => (kind === 'console' ? stepsOf(code).map(({ line }) => line) : []))
  const programs = OUTSIDE_PROGRAMS.filter((program) => lines.some((line) => line.includes(`${program} `)))
  t.test(name, needs('bash', ...programs), (t) => follow(t, blocks))
}
