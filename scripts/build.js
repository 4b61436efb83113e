// @ts-check
// Bundles the project's own code, since each module on the start-up path costs time, and writes its declarations.
import { chmodSync, cpSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'

process.chdir(join(import.meta.dirname, '..'))

/** @type {{ compilerOptions: { paths: Record<string, [string]> } }} */
const { compilerOptions } = JSON.parse(readFileSync('tsconfig.json', 'utf8'))
/** The public entry points, by the name of their file in dist/. */
const entries = Object.fromEntries(
  Object.entries(compilerOptions.paths).map(([name, [source]]) => [name.split('/')[1] ?? 'index', source]),
)

const BROWSER_CLIENT = 'clients/typescript/browser.ts'

/** @satisfies {import('esbuild').BuildOptions} */
const SETTINGS = {
  bundle: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  packages: 'external',
  sourcemap: true,
  logLevel: 'warning',
}

/** Every file stays directly in dist/, where the code looks for the console and the launcher. */
const SPLIT = { splitting: true, outdir: 'dist', chunkNames: '[name]-[hash]' }

/** @satisfies {import('esbuild').BuildOptions} */
const FOR_BROWSERS = { platform: 'browser', target: 'es2022', packages: 'bundle' }

/** @returns {Promise<void>} */
async function writeDeclarations() {
  const { default: ts } = await import('typescript')
  const { options } = ts.convertCompilerOptionsFromJson(compilerOptions, '.')
  const emit = { noEmit: false, noCheck: true, declaration: true, emitDeclarationOnly: true }
  const program = ts.createProgram([...Object.values(entries), BROWSER_CLIENT], {
    ...options,
    ...emit,
    rootDir: '.',
    outDir: 'dist/types',
  })
  const { diagnostics } = program.emit()
  if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost(options)))
}

rmSync('dist', { recursive: true, force: true })

// The client is built by itself, so that a caller does not load a server.
const { client, ...serverEntries } = entries
await build({
  ...SETTINGS,
  ...SPLIT,
  entryPoints: { ...serverEntries, launch: 'src/bin/launch.ts', 'run-mode': 'src/bin/run-mode.ts' },
  inject: ['scripts/core.js'],
})
await build({ ...SETTINGS, ...SPLIT, entryPoints: { client }, chunkNames: 'client-[name]-[hash]' })
await build({
  ...SETTINGS,
  entryPoints: ['src/bin/cmdwire.cts'],
  outfile: 'dist/cmdwire.cjs',
  format: 'cjs',
  external: ['./launch.js'],
})
await build({
  ...SETTINGS,
  ...FOR_BROWSERS,
  entryPoints: [BROWSER_CLIENT],
  outfile: 'dist/client-browser.js',
})
await build({
  ...SETTINGS,
  ...FOR_BROWSERS,
  entryPoints: ['clients/console/main.ts', 'clients/console/styles/index.css'].map((source) => ({
    in: source,
    out: 'console',
  })),
  outdir: 'dist/console',
  // The server has no route for a map.
  sourcemap: false,
})
cpSync('clients/console/static', 'dist/console', { recursive: true })
chmodSync('dist/cmdwire.cjs', 0o755)
if (!process.argv.includes('--no-types')) await writeDeclarations()
