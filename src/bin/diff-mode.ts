import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { CANNOT_START } from '../base/failure-line.js'
import { exit } from '../base/process-streams.js'
import type { Catalog } from '../commands/definition/catalog.js'
import { BAD_USAGE, LaunchError } from './failure.js'
import { type Mode, usageError } from './flags.js'
import { print } from './generate-mode.js'

const WOULD_BREAK = 1

const isAppOrServer = (source: string): boolean =>
  source === 'demo' || /^unix:|^[a-z]{2,}:\/\/|\.[cm]?[jt]s$/i.test(source)

/**
 * Has `generate` save the catalog, in a process of its own. So two apps share no module and no copy of cmdwire,
 * and nothing that one does as it loads can pass for this command's output or status.
 */
async function saveCatalog(source: string, side: string, file: string): Promise<void> {
  const words = [process.argv[1]!, 'generate', '--to', 'catalog', '--out', file, '--', source]
  const child = spawn(process.execPath, [...process.execArgv, ...words], { stdio: ['ignore', 2, 2] })
  const [status, signal] = await once(child, 'exit')
  if (status === BAD_USAGE || status === CANNOT_START) throw new LaunchError(`${side} gave no catalog.`, status)
  if (status !== 0 || !existsSync(file)) {
    throw new LaunchError(`${side} cannot be loaded: its process ended with ${signal ?? `status ${status}`} first.`)
  }
}

async function catalogOf(source: string, side: string): Promise<Catalog> {
  const { readCatalog } = await import('../generate/saved-catalog.js')
  if (!isAppOrServer(source)) return readCatalog(source)
  const folder = mkdtempSync(join(tmpdir(), 'cmdwire-diff-'))
  try {
    await saveCatalog(source, side, join(folder, 'catalog.json'))
    return readCatalog(join(folder, 'catalog.json'))
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}

export const diffMode: Mode = {
  usage: 'OLD NEW',
  summary:
    'List what would break a caller, and exit with 1 if anything would; each is an APP, a URL or a saved catalog',
  flags: {},
  async start({ operands }) {
    if (operands.length !== 2) throw usageError('Name OLD and NEW, as in: cmdwire diff catalog.json app.js')
    const old = await catalogOf(operands[0]!, 'OLD')
    const now = await catalogOf(operands[1]!, 'NEW')
    const { diffCatalogs } = await import('../generate/diff/index.js')
    const lines = diffCatalogs(old, now)
    await print(`${lines.join('\n') || 'Nothing would break a caller.'}\n`)
    return exit(lines.length > 0 ? WOULD_BREAK : 0)
  },
}
