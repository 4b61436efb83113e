import { resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { OTHER_RUNTIME, printThroughProcess } from '../base/other-runtimes.js'
import { THREAD_SLOT } from '../base/thread-slot.js'
import { findTsx, tsconfigFor } from '../base/tsx.js'
import type { App } from './thread.js'

const NO_MODULE =
  'Say what a thread should load, as in createRegistry({ module: import.meta.url }), or __filename in CommonJS.'
const NO_REGISTRY = 'Its module must create the same registry while it is loaded.'

/** What a print costs besides its length, and the cost at which printing blocks until the main thread catches up. */
const [PRINT_COST, MOST_UNPRINTED] = [1024, 2 ** 20]

/**
 * Node sends a thread's next print only after a turn of its event loop, so one before a busy loop would be lost.
 * These leave at once, and in order with the call's envelopes.
 */
const FORWARD_PRINTS = `
    for (const to of ['stdout', 'stderr']) {
      process[to]._writev = (chunks, done) => {
        for (const { chunk, encoding } of chunks) {
          for (let held; (held = Atomics.load(unprinted, 0)) > ${MOST_UNPRINTED}; ) Atomics.wait(unprinted, 0, held)
          const cost = Math.min(chunk.length + ${PRINT_COST}, ${MOST_UNPRINTED})
          Atomics.add(unprinted, 0, cost)
          port.postMessage({ rest: { print: chunk, encoding, to, cost } })
        }
        done()
      }
    }`

const FORWARD_PRINTS_OF_OTHER_RUNTIME = `
    for (const to of ['stdout', 'stderr']) {
      process[to]._write = (chunk, encoding, done) => process[to]._writev([{ chunk, encoding }], done)
    }
    ;(${printThroughProcess})()`

/** A thread does not inherit the hooks that load TypeScript. Only as a module can tsx's API register them. */
function hooksFor(file: string): { urls: string[]; tsconfig?: string | undefined } {
  const load = /\.[cm]?ts$/.test(file) || /\btsx\b/.test(process.execArgv.join()) ? findTsx(file) : undefined
  if (!load) return { urls: [] }
  const manifest = load.resolve('tsx/package.json')
  const urlOf = (api: string): string =>
    new URL(load(manifest).exports[api].import.default, pathToFileURL(manifest)).href
  return { urls: ['./esm/api', './cjs/api'].map(urlOf), tsconfig: tsconfigFor(file) }
}

/** The script that a thread begins with. It needs no file of cmdwire's, so it works for a bundle too. */
export function bootstrapOf({ module, registry }: App): string {
  if (module === undefined) throw new Error(NO_MODULE)
  const file = String(module).startsWith('file:') ? fileURLToPath(module) : resolve(String(module))
  const given = {
    url: pathToFileURL(file).href,
    hooks: hooksFor(file),
    registry,
    slot: THREAD_SLOT,
    absent: NO_REGISTRY,
  }
  return `
    const { url, hooks, registry, slot, absent } = ${JSON.stringify(given)}
    const shared = (globalThis[Symbol.for(slot)] = { registry })
    if (hooks.tsconfig) process.env.TSX_TSCONFIG_PATH = hooks.tsconfig
    const { port, unprinted } = process.getBuiltinModule('node:worker_threads').workerData
    ${FORWARD_PRINTS}
    ${OTHER_RUNTIME ? FORWARD_PRINTS_OF_OTHER_RUNTIME : ''}
    Promise.all(hooks.urls.map(async (each) => (await import(each)).register()))
      .then(() => import(url))
      .then(() => (shared.start ? shared.start() : Promise.reject(absent)))
      .catch((error) => shared.serving ?? port.postMessage({ rest: { failed: String(error?.stack ?? error) } }))`
}
