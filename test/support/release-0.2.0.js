// Release 0.2.0, the first with streams, events and questions, for tests that set it beside today's.
import { execFile, spawnSync } from 'node:child_process'
import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { needs, node, ROOT, scratch } from './processes.js'

const COMMIT = 'a39f782'

const run = promisify(execFile)

/** Test options that skip, with the reason, where the release cannot be built or one of these programs is missing. */
export function needsRelease(...programs) {
  const { status } = spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: ROOT })
  return status === 0 ? needs('tar', ...programs) : { skip: `needs a git checkout that has commit ${COMMIT}` }
}

/** Builds the release. It gives its own flow app, and a `launch` that starts its launcher. */
export async function buildRelease(t) {
  const cwd = scratch(t, {}, { bare: true })
  await run('git', ['archive', '--output', join(cwd, 'source.tar'), COMMIT], { cwd: ROOT })
  await run('tar', ['-xf', 'source.tar'], { cwd })
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'), 'junction')
  await run(process.execPath, ['scripts/build.js', '--no-types'], { cwd })
  return {
    folder: cwd,
    app: join(cwd, 'test/fixtures/flow-app.js'),
    launch: (args, options) => node([join(cwd, 'dist/cmdwire.cjs'), ...args], options),
  }
}
