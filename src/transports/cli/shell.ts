import { printable } from '../../base/printable.js'

/** A value in quotes that the platform's shell passes on unchanged. */
export function quoted(text: string, platform: string = process.platform): string {
  if (platform === 'win32')
    return `"${printable(text).replace(/(\\*)("|$)/g, (_, run, end) => run + run + (end && '\\"'))}"`
  if (printable(text) !== text) return `$'${printable(text.replace(/[\\']/g, '\\$&'))}'`
  return /["$`\\!]/.test(text) ? `'${text.replaceAll("'", `'\\''`)}'` : `"${text}"`
}

/** A word, quoted only where a shell would change it. */
export const shellWord = (word: string): string =>
  (process.platform === 'win32' ? /^[\w./\\:+-]+$/ : /^[\w./:@%+,=-]+$/).test(word) ? word : quoted(word)

/** How the user started this program, as nearly as the process can tell. `installedAs` is its name on the PATH. */
export function typedName(installedAs: string): string {
  const { basename, delimiter, dirname, relative, resolve, sep } = process.getBuiltinModule('node:path')
  const { PATH = '', _: startedAs, npm_command: npmCommand } = process.env
  const script = process.argv[1]
  if (script === undefined) return shellWord(installedAs)
  // A single executable is its own script.
  if (script === process.argv0 || script === process.execPath) return shellWord(process.argv0)
  const viaShell = startedAs !== undefined && resolve(startedAs) === script
  const isOnPath = PATH.split(delimiter).some((folder) => folder !== '' && resolve(folder) === dirname(script))
  // On Windows, npm's shim hands node the script's own path.
  const viaShim = process.platform === 'win32' && script.includes(`${sep}node_modules${sep}`)
  if (viaShell && (!isOnPath || startedAs !== script)) return shellWord(startedAs)
  if (isOnPath || viaShim)
    return (npmCommand === 'exec' ? 'npx ' : '') + shellWord(viaShim ? installedAs : basename(script))
  const near = relative('', script)
  const runner = process.execArgv.some((flag) => /\btsx\b/.test(flag)) ? 'npx tsx' : 'node'
  return `${runner} ${shellWord(near.startsWith('..') ? script : near)}`
}
