// @ts-check
// Bundles the project's own code, since each module on the start-up path costs time, and writes its declarations.
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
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

/** Every file stays directly in dist/, where the code looks for the launcher. */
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
  // An ES module may import CommonJS, but not the reverse. So one set of types serves both, and they agree.
  markAsCommonJs('dist/types')
  for (const [name, source] of Object.entries({ ...entries, 'client-browser': `./${BROWSER_CLIENT}` })) {
    writeFileSync(`dist/${name}.d.ts`, `export * from './types/${source.slice('./'.length, -'.ts'.length)}.js'\n`)
  }
}

/** @type {(folder: string) => void} */
const markAsCommonJs = (folder) => writeFileSync(join(folder, 'package.json'), '{ "type": "commonjs" }\n')

/** @returns {Promise<Record<string, string>>} The text of each of the console's files, by name. */
async function buildConsole() {
  const { outputFiles } = await build({
    ...SETTINGS,
    ...FOR_BROWSERS,
    entryPoints: ['main.ts', 'styles/index.css'].map((name) => ({ in: `clients/console/${name}`, out: 'console' })),
    outdir: 'dist',
    write: false,
    // The server has no route for a map.
    sourcemap: false,
  })
  const folder = 'clients/console/static'
  return Object.fromEntries([
    ...outputFiles.map(({ path, text }) => [basename(path), text]),
    ...readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]),
  ])
}

/** Copies each module as CommonJS, for loaders such as Jest's that can neither require a module nor `import()`. */
async function writeCommonJs() {
  const modules = readdirSync('dist').filter((name) => name.endsWith('.js'))
  /** @satisfies {import('esbuild').BuildOptions} */
  const settings = { ...SETTINGS, bundle: false, format: 'cjs', outdir: 'dist/cjs', sourcemap: false }
  await build({
    ...settings,
    entryPoints: modules.filter((name) => name !== 'client-browser.js').map((name) => `dist/${name}`),
    supported: { 'dynamic-import': false },
    // It is the same copy of cmdwire as the modules one folder up, and has their launcher.
    define: { 'import.meta.url': 'urlInDist' },
    banner: {
      js: `'use strict'; const urlInDist = new URL('../index.js', require('node:url').pathToFileURL(__filename)).href;`,
    },
  })
  await build({ ...settings, entryPoints: ['dist/client-browser.js'] })
  markAsCommonJs('dist/cjs')
}

rmSync('dist', { recursive: true, force: true })
mkdirSync('dist')

// The client is built by itself, so that a caller does not load a server.
const { client, ...serverEntries } = entries
const { outputFiles } = await build({
  ...SETTINGS,
  ...SPLIT,
  entryPoints: { ...serverEntries, launch: 'src/bin/launch.ts', 'run-mode': 'src/bin/run-mode.ts' },
  inject: ['scripts/core.js'],
  // Each byte is parsed at each start. Lines stay short, since Node prints the one that an uncaught error comes from.
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 120,
  define: { BUILT_CONSOLE: JSON.stringify(JSON.stringify(await buildConsole())) },
  write: false,
})
// esbuild would turn a `require` into a helper that an app's bundler cannot follow. The space keeps the maps right.
for (const { path, text } of outputFiles) {
  writeFileSync(path, path.endsWith('.js') ? text.replaceAll('$REQUIRE', ' require') : text)
}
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
await writeCommonJs()
chmodSync('dist/cmdwire.cjs', 0o755)
if (!process.argv.includes('--no-types')) await writeDeclarations()
