// The package as it was last released, for tests that set it beside today's.
import { execFile, spawnSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { DEADLINE_MS } from './deadline.js'
import { needs, node, ROOT, scratch } from './processes.js'

const COMMIT = 'e6e7ade'
const CACHE = join(ROOT, 'node_modules/.cache')
const FOLDER = join(CACHE, `cmdwire-${COMMIT}`)

const run = (program, args, options) => promisify(execFile)(program, args, { ...options, timeout: 2 * DEADLINE_MS })

/** Test options that skip, with the reason, where the release cannot be built or one of these programs is missing. */
export function needsRelease(...programs) {
  if (existsSync(FOLDER)) return needs(...programs)
  const { status } = spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: ROOT })
  return status === 0 ? needs('tar', ...programs) : { skip: `needs a git checkout that has commit ${COMMIT}` }
}

async function build() {
  mkdirSync(CACHE, { recursive: true })
  // esbuild ignores a tsconfig.json inside node_modules, so the build happens elsewhere.
  const [workshop, staged] = [mkdtempSync(join(tmpdir(), 'cmdwire-release-')), mkdtempSync(`${FOLDER}-`)]
  try {
    await run('git', ['archive', '--output', join(workshop, 'source.tar'), COMMIT], { cwd: ROOT })
    await run('tar', ['-xf', 'source.tar'], { cwd: workshop })
    symlinkSync(join(ROOT, 'node_modules'), join(workshop, 'node_modules'), 'junction')
    await run(process.execPath, ['scripts/build.js'], { cwd: workshop })
    for (const name of ['node_modules', 'source.tar']) rmSync(join(workshop, name))
    cpSync(workshop, staged, { recursive: true })
    // The folder appears whole or not at all. Of test files that build side by side, the first to finish wins.
    renameSync(staged, FOLDER)
  } catch (error) {
    if (!existsSync(FOLDER)) throw error
  } finally {
    for (const folder of [workshop, staged]) rmSync(folder, { recursive: true, force: true })
  }
}

let built

/** The folder of the released package, with its sources, tests and `dist/`. Do not write to it. */
export async function releasedBuild() {
  built ??= existsSync(FOLDER) || build()
  await built
  return FOLDER
}

/** Like `scratch`, but the `cmdwire` installed in the folder is the released one. */
export async function releasedScratch(t, files) {
  const folder = scratch(t, files, { bare: true })
  mkdirSync(join(folder, 'node_modules'), { recursive: true })
  symlinkSync(await releasedBuild(), join(folder, 'node_modules/cmdwire'), 'junction')
  return folder
}

/** The release's own `APP`, its launcher, and a `launch` that starts that launcher. */
export async function released() {
  const folder = await releasedBuild()
  const launcher = join(folder, 'dist/cmdwire.cjs')
  return {
    folder,
    launcher,
    app: join(folder, 'test/fixtures/app.js'),
    launch: (args, options) => node([launcher, ...args], options),
  }
}
