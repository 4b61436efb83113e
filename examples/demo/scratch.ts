import { lstat, mkdir } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { CommandError } from 'cmdwire'

const PLAIN_NAME = /^[\p{L}\p{N}_](?:[\p{L}\p{N}_ .-]{0,58}[\p{L}\p{N}_-])?$/u
const WINDOWS_DEVICE = /^(?:con|prn|aux|nul|com\d|lpt\d) *(?:\.|$)/i

/** With no slash, no colon and no leading dot, a name cannot lead out of the folder. */
export const isPlainName = (name: string): boolean => PLAIN_NAME.test(name) && !WINDOWS_DEVICE.test(name)

/** The path of a file in the scratch folder, which is made on first use. */
export async function scratchPath(name: string): Promise<string> {
  const user = process.getuid?.()
  const folder = process.env.CMDWIRE_DEMO_DIR ?? join(tmpdir(), `cmdwire-demo-${user ?? 'files'}`)
  await mkdir(folder, { recursive: true, mode: 0o700 })
  // The temporary folder is shared, so another user could have put a folder or a link here first.
  const found = await lstat(folder)
  if (!process.env.CMDWIRE_DEMO_DIR && (!found.isDirectory() || (user !== undefined && found.uid !== user))) {
    throw new CommandError('The scratch folder belongs to someone else. Set CMDWIRE_DEMO_DIR.')
  }
  const path = join(folder, name)
  const entry = await lstat(path).catch(() => undefined)
  if (entry && !entry.isFile()) throw new CommandError(`${name} is not a plain file.`)
  return path
}
