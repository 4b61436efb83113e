// @ts-check
// Lets `npm start` and `npm test` work in a fresh clone: it installs when the lock file has changed, and builds.
import { spawnSync } from 'node:child_process'
import { statSync } from 'node:fs'
import { join } from 'node:path'

/** @type {(path: string) => number} */
const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0

process.chdir(join(import.meta.dirname, '..'))
const isInstalled =
  changedAt('node_modules/typescript') > 0 &&
  changedAt('node_modules/.package-lock.json') >= changedAt('package-lock.json')
// `npm ci` builds too, through the prepare script. Its output goes to stderr, which leaves stdout to the server.
const step = isInstalled ? 'npm run --silent build' : 'npm ci --include=dev --ignore-scripts=false'
process.exitCode = spawnSync(step, { shell: true, stdio: ['ignore', 2, 2] }).status ?? 1
