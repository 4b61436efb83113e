// @ts-check
// Lets `npm start` and `npm test` work in a fresh clone.
// It installs when the lock file has changed, and builds when a source has.
import { spawnSync } from 'node:child_process'
import { existsSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'

/** @type {(path: string) => number} */
const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0

/** @type {(folder: string) => string[]} A folder is listed too, since its time shows that a file was removed. */
const treeOf = (folder) =>
  existsSync(folder) ? [folder, ...readdirSync(folder, { recursive: true }).map((name) => join(folder, `${name}`))] : []

/** Whether the last build reached its last file, and wrote its first after every change to what it reads. */
function isBuilt() {
  const settings = ['package.json', 'tsconfig.json', 'node_modules/.package-lock.json']
  const inputs = [...settings, ...['src', 'clients', 'examples', 'protocol', 'scripts'].flatMap(treeOf)]
  const builtAt = changedAt('dist/launch.js')
  return existsSync('dist/client-browser.d.ts') && inputs.every((path) => changedAt(path) < builtAt)
}

process.chdir(join(import.meta.dirname, '..'))
const isInstalled =
  changedAt('node_modules/typescript') > 0 &&
  changedAt('node_modules/.package-lock.json') >= changedAt('package-lock.json')
// `npm ci` builds too, through the prepare script. Its output goes to stderr, which leaves stdout to the server.
const step = isInstalled ? 'npm run --silent build' : 'npm ci --include=dev --ignore-scripts=false'
if (!isInstalled || !isBuilt()) process.exitCode = spawnSync(step, { shell: true, stdio: ['ignore', 2, 2] }).status ?? 1
