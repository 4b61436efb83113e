// The packages that were released, for tests that set them beside today's.
import { execFile, spawnSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { DEADLINE_MS } from './deadline.js'
import { needs, node, ROOT, scratch } from './processes.js'

const CACHE = join(ROOT, 'node_modules/.cache')

const run = (program, args, options) => promisify(execFile)(program, args, { ...options, timeout: 2 * DEADLINE_MS })

async function build(commit, folder) {
  mkdirSync(CACHE, { recursive: true })
  // esbuild ignores a tsconfig.json inside node_modules, so the build happens elsewhere.
  const [workshop, staged] = [mkdtempSync(join(tmpdir(), 'cmdwire-release-')), mkdtempSync(`${folder}-`)]
  try {
    await run('git', ['archive', '--output', join(workshop, 'source.tar'), commit], { cwd: ROOT })
    await run('tar', ['-xf', 'source.tar'], { cwd: workshop })
    symlinkSync(join(ROOT, 'node_modules'), join(workshop, 'node_modules'), 'junction')
    await run(process.execPath, ['scripts/build.js'], { cwd: workshop })
    for (const name of ['node_modules', 'source.tar']) rmSync(join(workshop, name))
    cpSync(workshop, staged, { recursive: true })
    // The folder appears whole or not at all. Of test files that build side by side, the first to finish wins.
    renameSync(staged, folder)
  } catch (error) {
    if (!existsSync(folder)) throw error
  } finally {
    for (const each of [workshop, staged]) rmSync(each, { recursive: true, force: true })
  }
}

function releaseAt(commit, app) {
  const folder = join(CACHE, `cmdwire-${commit}`)
  const launcher = join(folder, 'dist/cmdwire.cjs')
  let built

  /** Test options that skip, with the reason, where the release cannot be built or one of these programs is missing. */
  function needsRelease(...programs) {
    if (existsSync(folder)) return needs(...programs)
    const { status } = spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: ROOT })
    return status === 0 ? needs('tar', ...programs) : { skip: `needs a git checkout that has commit ${commit}` }
  }

  /** The folder of the released package, with its sources, tests and `dist/`. Do not write to it. */
  async function releasedBuild() {
    built ??= existsSync(folder) || build(commit, folder)
    await built
    return folder
  }

  /** The release's own test app, its launcher, and a `launch` that starts that launcher. */
  async function released() {
    await releasedBuild()
    const launch = (args, options) => node([launcher, ...args], options)
    return { folder, launcher, app: join(folder, 'test/fixtures', app), launch }
  }

  return { needsRelease, releasedBuild, released }
}

/** Release 0.1.0. */
export const { needsRelease, releasedBuild, released } = releaseAt('e6e7ade', 'app.js')

/** The first release with streams, events and questions. */
export const RELEASE_0_2_0 = releaseAt('a39f782', 'flow-app.js')

/** Like `scratch`, but the `cmdwire` installed in the folder is release 0.1.0. */
export async function releasedScratch(t, files) {
  const folder = scratch(t, files, { bare: true })
  mkdirSync(join(folder, 'node_modules'), { recursive: true })
  symlinkSync(await releasedBuild(), join(folder, 'node_modules/cmdwire'), 'junction')
  return folder
}
