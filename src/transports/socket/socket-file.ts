// A socket's file. It is made in a private folder and then linked into place, so nobody ever sees it with a wider
// mode or before it listens, and the umask, which all threads share, is left alone.
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { chmodSync, linkSync, lstatSync, mkdtempSync, renameSync, rmSync, type Stats } from 'node:fs'
import { connect, type Server } from 'node:net'
import { basename, dirname, join } from 'node:path'
import { DefinitionError } from '../../base/definition-error.js'
import { log } from '../../base/log.js'
import { LONGEST_SOCKET_PATH } from '../../base/socket-address.js'
import { reasonOf } from '../../base/wording.js'

/** No name that is made beside the socket is longer. */
const LONGEST_OWN_NAME = '.XXXXXX/s'

/**
 * For the owner alone. systemd-tmpfiles knows a live socket by the name that it was bound to, which this one has lost.
 * It also spares a file with the sticky bit, which other systems may refuse to set.
 */
const MODE = process.platform === 'linux' ? 0o1600 : 0o600

const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException).code

const inUse = (path: string): Error =>
  Object.assign(
    new DefinitionError(`The socket ${path} is in use by a running server. Stop it, or choose another path.`),
    {
      code: 'EADDRINUSE',
    },
  )

const leftAlone = (path: string, what: string): Error =>
  new DefinitionError(`${path} ${what}, so it is left alone. Remove it, or choose another path.`)

const kindOf = (found: Stats): string =>
  found.isSymbolicLink() ? 'symbolic link' : found.isDirectory() ? 'folder' : 'file'

async function stateOf(path: string): Promise<'absent' | 'live' | 'dead'> {
  const found = lstatSync(path, { throwIfNoEntry: false })
  if (!found) return 'absent'
  if (!found.isSocket()) throw leftAlone(path, `is a ${kindOf(found)} and not a socket`)
  const probe = connect({ path })
  try {
    await once(probe, 'connect')
    return 'live'
  } catch (error) {
    const code = codeOf(error)
    if (code === 'ECONNREFUSED') return 'dead'
    if (code === 'ENOENT') return 'absent'
    if (code === 'EAGAIN' || code === 'ECONNRESET') return 'live'
    throw leftAlone(path, `is a socket that may be in use (${code})`)
  } finally {
    probe.destroy()
  }
}

function linked(own: string, path: string): boolean {
  try {
    linkSync(own, path)
    return true
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false
    throw error
  }
}

const lockOf = (path: string): string =>
  join(dirname(path), `.${createHash('sha256').update(basename(path)).digest('hex').slice(0, 8)}`)

/**
 * Gives the listening socket `own` the name `path`, unless a live server has it or is about to.
 * Only the holder of a lock replaces a dead socket, or the slower of two servers would replace the faster. The lock is
 * one more name of the socket, claimed in the same way, so one whose holder has died is in nobody's way.
 */
async function claim(own: string, path: string): Promise<boolean> {
  while (!linked(own, path)) {
    const state = await stateOf(path)
    if (state === 'live') return false
    if (state === 'absent') continue
    const lock = lockOf(path)
    if (!(await claim(own, lock))) return false
    let isMoved = false
    try {
      if ((await stateOf(path)) !== 'dead') continue
      renameSync(lock, path)
      isMoved = true
      break
    } finally {
      if (!isMoved) rmSync(lock)
    }
  }
  return true
}

async function bind(server: Server, path: string): Promise<void> {
  await once(server.listen({ path, exclusive: true }), 'listening')
}

/** A listening socket keeps its inode, so no later file can have the same number. */
function removerOf(path: string, own: { dev: bigint; ino: bigint }): () => void {
  return () => {
    try {
      const found = lstatSync(path, { bigint: true, throwIfNoEntry: false })
      if (found?.dev === own.dev && found.ino === own.ino) rmSync(path)
    } catch (error) {
      log('warn', "the socket's file could not be removed", { error: reasonOf(error) })
    }
  }
}

async function listenOnFile(server: Server, path: string): Promise<() => void> {
  const parent = dirname(path)
  if (Buffer.byteLength(join(parent, LONGEST_OWN_NAME)) > LONGEST_SOCKET_PATH) {
    const most = LONGEST_SOCKET_PATH - LONGEST_OWN_NAME.length - 1
    throw new DefinitionError(`The path of the folder ${parent} is too long for a socket: at most ${most} bytes fit.`)
  }
  const folder = mkdtempSync(`${parent}/.`)
  try {
    const own = join(folder, 's')
    // The umask may have taken away the owner's rights too.
    chmodSync(folder, 0o700)
    await bind(server, own)
    chmodSync(own, MODE)
    const remove = removerOf(path, lstatSync(own, { bigint: true }))
    if (!(await claim(own, path))) throw inUse(path)
    return remove
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}

function explained(error: unknown, path: string): unknown {
  if (error instanceof DefinitionError) return error
  const code = codeOf(error)
  if (code === 'EADDRINUSE') return inUse(path)
  const causes: Record<string, string> = {
    ENOENT: `there is no folder ${dirname(path)}. Make it first`,
    ENOTDIR: `${dirname(path)} is not a folder`,
    EACCES: `this user may not write to ${dirname(path)}`,
  }
  const cause = causes[code ?? ''] ?? reasonOf(error)
  return Object.assign(new DefinitionError(`The socket ${path} cannot be made: ${cause}.`, { cause: error }), { code })
}

/** Listens at a full path. What it returns removes the file if that is still this server's; call it before closing. */
export async function listenAt(server: Server, path: string): Promise<() => void> {
  try {
    if (process.platform !== 'win32') return await listenOnFile(server, path)
    // A named pipe has no file, and goes with its server.
    await bind(server, path)
    return () => {}
  } catch (error) {
    throw explained(error, path)
  }
}
