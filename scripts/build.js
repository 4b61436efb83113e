// @ts-check
// Bundles the project's own code, since each module on the start-up path costs time, and writes its declarations.
import { chmodSync, cpSync, readFileSync, rmSync } from 'node:fs'
import { join, relative } from 'node:path'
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
  logLevel: 'warning',
}

/** @satisfies {import('esbuild').BuildOptions} */
const FOR_BROWSERS = { platform: 'browser', target: 'es2022', packages: 'bundle' }

/** @type {(roots: string[]) => Promise<Set<string>>} These modules, and all that they import at once. */
async function withStaticImports(roots) {
  const { metafile } = await build({ ...SETTINGS, entryPoints: roots, outdir: 'dist', write: false, metafile: true })
  const reached = new Set(roots)
  for (const file of reached) {
    for (const { path, kind, external } of metafile.inputs[file]?.imports ?? []) {
      if (kind === 'import-statement' && !external) reached.add(path)
    }
  }
  return reached
}

/** All that a spawned stdio server needs. It goes into one file, core.js, which every other file shares. */
const core = await withStaticImports(['src/index.ts', 'src/bin/launch.ts'])
core.delete('src/index.ts')

/** The other files of dist/, by name: the entry points, and each module that is loaded on demand. */
const files = new Map(Object.entries(entries))
// The client is built by itself, since it shares nothing with the server.
files.delete('client')

/** @type {import('esbuild').Plugin} */
const acrossFiles = {
  name: 'across-files',
  setup({ onResolve, initialOptions: { outfile } }) {
    onResolve({ filter: /^\.|^cmdwire$/ }, ({ path, resolveDir, kind }) => {
      const source = relative('', join(resolveDir, path)).replaceAll('\\', '/').replace(/\.js$/, '.ts')
      if (path === 'cmdwire' || core.has(source))
        return outfile === 'dist/core.js' ? undefined : { path: './core.js', external: true }
      if (kind !== 'dynamic-import') return undefined
      const name = source.replace(/^src\/(transports\/)?|(\/index)?\.ts$/g, '').replaceAll('/', '-')
      files.set(name, source)
      return { path: `./${name}.js`, external: true }
    })
  },
}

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

const plugins = [acrossFiles]
const contents = [...core].map((file) => `export * from './${file}'`).join('\n')
await build({ ...SETTINGS, plugins, stdin: { contents, resolveDir: '.' }, outfile: 'dist/core.js' })
// The map grows while it is walked.
for (const [name, source] of files)
  await build({ ...SETTINGS, plugins, entryPoints: [source], outfile: `dist/${name}.js` })
await build({ ...SETTINGS, plugins, entryPoints: ['src/bin/cmdwire.cts'], outfile: 'dist/cmdwire.cjs', format: 'cjs' })
await build({
  ...SETTINGS,
  entryPoints: { client: 'clients/typescript/index.ts' },
  outdir: 'dist',
  splitting: true,
  chunkNames: 'client-[name]-[hash]',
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
})
cpSync('clients/console/static', 'dist/console', { recursive: true })
chmodSync('dist/cmdwire.cjs', 0o755)
if (!process.argv.includes('--no-types')) await writeDeclarations()
