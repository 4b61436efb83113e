// Ends a child together with the processes that it has started, such as the server behind npx or a .cmd shim.
import { type ChildProcess, execFile } from 'node:child_process'
import { join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'

/** Ctrl-C goes to a terminal's whole process group. On Windows, `windowsHide` gives the child its own console. */
export const HAS_OWN_GROUP = process.platform !== 'win32'
/** How long a process gets after the end of its input, and again after SIGTERM. */
export const PATIENCE_MS = 2000
const POLL_MS = 20

/** Tells whether the group has any process. */
function signalGroup({ pid }: ChildProcess, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-pid!, signal)
  } catch {
    return false
  }
}

/** Windows has no signals, so there either one kills. */
export function signalTree(child: ChildProcess, signal: NodeJS.Signals): void {
  if (HAS_OWN_GROUP) return void signalGroup(child, signal)
  // The id of a process that has ended may be another's by now.
  if (child.exitCode !== null || child.signalCode !== null) return
  const taskkill = join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', 'taskkill.exe')
  execFile(taskkill, ['/T', '/F', '/PID', String(child.pid)], { windowsHide: true }, () => child.kill(signal))
}

/** Ends what a child that has exited has left behind. On Windows, Node's own job object has done that. */
export async function endOrphans(child: ChildProcess): Promise<void> {
  if (!HAS_OWN_GROUP || !signalGroup(child, 'SIGTERM')) return
  for (let waitedMs = 0; waitedMs < PATIENCE_MS; waitedMs += POLL_MS) {
    await pause(POLL_MS)
    if (!signalGroup(child, 0)) return
  }
  signalGroup(child, 'SIGKILL')
}
