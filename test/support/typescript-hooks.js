// Module hooks that let a test import the sources. esbuild is loaded only by a test that does.
import { existsSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'

/** The sources import "./name.js" to mean "./name.ts". */
export function resolve(specifier, context, nextResolve) {
  if (!/^\.\.?\/.*\.js$/.test(specifier) || !context.parentURL?.startsWith('file:')) return nextResolve(specifier)
  const source = specifier.replace(/\.js$/, '.ts')
  return nextResolve(existsSync(new URL(source, context.parentURL)) ? source : specifier)
}

export function load(url, _context, nextLoad) {
  if (!url.endsWith('.ts')) return nextLoad(url)
  const { transformSync } = createRequire(import.meta.url)('esbuild')
  const sourcefile = fileURLToPath(url)
  const options = { loader: 'ts', target: 'node20.19', sourcefile, sourcemap: 'inline', sourcesContent: false }
  const { code } = transformSync(readFileSync(sourcefile, 'utf8'), options)
  return { format: 'module', source: code, shortCircuit: true }
}
