import { copyOf, handOver, hasOtherLauncher, releaseMistake, THIS_COPY } from '../base/copies.js'
import { OTHER_RUNTIME } from '../base/other-runtimes.js'
import { findTsx, tsconfigFor } from '../base/tsx.js'
import { reasonOf } from '../base/wording.js'
import { dispatcherOf, type Registry } from '../commands/registry.js'
import { placeOf } from './error-place.js'
import { LaunchError } from './failure.js'

const { statSync } = process.getBuiltinModule('node:fs')
const { resolve } = process.getBuiltinModule('node:path')
const { pathToFileURL } = process.getBuiltinModule('node:url')

const GET_TSX = 'Install tsx (npm install --save-dev tsx), or compile it to JavaScript first.'

async function registerTsx(require: NodeJS.Require, file: string): Promise<void> {
  const tsconfig = tsconfigFor(file)
  if (tsconfig) process.env.TSX_TSCONFIG_PATH = tsconfig
  try {
    await import(pathToFileURL(require.resolve('tsx')).href)
  } finally {
    // A program that the app starts has a tsconfig of its own.
    if (tsconfig) delete process.env.TSX_TSCONFIG_PATH
  }
}

/** tsx goes first where it is installed, since node's own type stripping cannot run all TypeScript. */
async function prepareForTypeScript(app: string, file: string): Promise<void> {
  const require = findTsx(file)
  if (require) await registerTsx(require, file)
  else if (!OTHER_RUNTIME && !(process.features as { typescript?: unknown }).typescript) {
    throw new LaunchError(`${app} is TypeScript, which Node ${process.versions.node} cannot load. ${GET_TSX}`)
  }
}

const defaultOf = (exported: unknown): unknown => (exported as { default?: unknown } | undefined)?.default

async function exportsOf(file: string): Promise<unknown> {
  // `require` is quicker, but passes by loader hooks, which tsx, tracers and package managers install.
  const mayBeHooked = process.execArgv.length > 0 || Boolean(process.env.NODE_OPTIONS) || !/\.[cm]?js$/.test(file)
  try {
    if (!mayBeHooked) return process.getBuiltinModule('node:module').createRequire(file)(file)
  } catch (error) {
    // These come before any module has run: for a top-level await, or from a Node that cannot require a module.
    if (!/^ERR_REQUIRE_(?:ASYNC_MODULE|ESM)$/.test(Object(error).code)) throw error
  }
  return import(pathToFileURL(file).href)
}

function loadFailure(app: string, error: unknown): string {
  const { name, code } = Object(error) as { name?: unknown; code?: unknown }
  if (name === 'DefinitionError') return `${app}: ${reasonOf(error)}`
  if (/TYPESCRIPT|TYPE_STRIPPING/.test(String(code))) return `${app} cannot be loaded: ${reasonOf(error)}. ${GET_TSX}`
  if (/^Cannot find (?:package|module) 'cmdwire'/.test(reasonOf(error))) {
    return `${app} imports cmdwire, which is not installed beside it. Run "npm install cmdwire" in its folder.`
  }
  if (/import statement outside a module/.test(reasonOf(error))) {
    return `${app} uses import, but counts as CommonJS. Name it .mjs, or set "type": "module" in package.json.`
  }
  const place = placeOf(error, resolve(app))
  const what = typeof name === 'string' ? `${name}: ${reasonOf(error)}` : reasonOf(error)
  return `${app} cannot be loaded: ${what}${place ? ` (at ${place})` : ''}`
}

/**
 * Loads the registry that a module exports as its default; without a module, or for "demo", the bundled demo.
 * If another installed copy of cmdwire made it, that copy's launcher takes over, and this never returns.
 * With `onlyToDescribe` it returns the registry of any copy or release, since each can describe itself.
 */
export async function loadApp(app = 'demo', { onlyToDescribe = false } = {}): Promise<Registry> {
  const file = resolve(app)
  const found = statSync(file, { throwIfNoEntry: false })
  if (app === 'demo' && !found?.isFile()) return (await import('../../examples/demo/index.js')).default
  if (!found) throw new LaunchError(`There is no file ${file}. APP is a module that exports a registry, or "demo".`)
  if (found.isDirectory()) throw new LaunchError(`${app} is a folder. Name the module that exports the registry.`)
  if (/\.[cm]?ts$/.test(file)) await prepareForTypeScript(app, file)
  const argv = [...process.argv]
  let exported: unknown
  try {
    exported = await exportsOf(file)
  } catch (error) {
    throw new LaunchError(loadFailure(app, error), undefined, error)
  }
  // CommonJS that was compiled from "export default" has it one level further down.
  const registry = [exported, defaultOf(exported), defaultOf(defaultOf(exported))].find(copyOf)
  const copy = copyOf(registry)
  if (!copy)
    throw new LaunchError(`${app} does not export a registry. End it with: export default createRegistry({ … })`)
  if (onlyToDescribe) return registry as Registry
  if (hasOtherLauncher(copy)) {
    // The app may have changed the command line, or the folder that its own name is relative to.
    if (resolve(app) !== file) argv[argv.indexOf(app, 3)] = file
    process.argv = argv
    return handOver(copy)
  }
  if (copy.release !== THIS_COPY.release) throw releaseMistake(copy.release, THIS_COPY.release)
  dispatcherOf(registry as Registry).threads.module ??= file
  return registry as Registry
}
