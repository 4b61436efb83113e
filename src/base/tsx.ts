import { OTHER_RUNTIME } from './other-runtimes.js'
import { OWN_URL } from './own-url.js'

const { existsSync, realpathSync } = process.getBuiltinModule('node:fs')
const { dirname, join, resolve } = process.getBuiltinModule('node:path')

/** A `require` from which tsx can be loaded: beside the app, in the working folder, or beside cmdwire. */
export function findTsx(file: string): NodeJS.Require | undefined {
  // Bun and Deno load TypeScript by themselves.
  if (OTHER_RUNTIME) return undefined
  const { createRequire } = process.getBuiltinModule('node:module')
  return [file, resolve('index.js'), OWN_URL ?? file].map(createRequire).find((require) => {
    try {
      return require.resolve('tsx/package.json')
    } catch {
      return false
    }
  })
}

function nearestTsconfig(folder: string): string | undefined {
  const file = join(folder, 'tsconfig.json')
  if (existsSync(file)) return file
  return dirname(folder) === folder ? undefined : nearestTsconfig(dirname(folder))
}

/** Left alone, tsx takes the tsconfig of the working folder, which is the caller's and not the app's. */
export const tsconfigFor = (file: string): string | undefined =>
  process.env.TSX_TSCONFIG_PATH ? undefined : nearestTsconfig(dirname(realpathSync(file)))
