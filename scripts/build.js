// @ts-check
// Bundles the project's own code, since each module on the start-up path costs time, and writes its declarations.
import { chmodSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import ts from 'typescript'

process.chdir(join(import.meta.dirname, '..'))

/** @type {{ compilerOptions: { paths: Record<string, [string]> } }} */
const { compilerOptions } = JSON.parse(readFileSync('tsconfig.json', 'utf8'))
/** The public entry points, by the name of their file in dist/. */
const entries = Object.fromEntries(
  Object.entries(compilerOptions.paths).map(([name, [source]]) => [name.split('/')[1] ?? 'index', source]),
)

/** @returns {void} */
function writeDeclarations() {
  const { options } = ts.convertCompilerOptionsFromJson(compilerOptions, '.')
  const emit = { noEmit: false, noCheck: true, declaration: true, emitDeclarationOnly: true }
  const program = ts.createProgram(Object.values(entries), { ...options, ...emit, rootDir: '.', outDir: 'dist/types' })
  const { diagnostics } = program.emit()
  if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost(options)))
}

rmSync('dist', { recursive: true, force: true })
await build({
  entryPoints: { ...entries, cmdwire: 'src/bin/cmdwire.ts' },
  outdir: 'dist',
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  packages: 'external',
  logLevel: 'warning',
})
chmodSync('dist/cmdwire.js', 0o755)
writeDeclarations()
