import { execFileSync } from 'node:child_process'
import { cpSync, existsSync } from 'node:fs'
import { join } from 'node:path'
import { outcome, ROOT, scratch, start } from './processes.js'

/** A copy of the project's files as git sees them, uncommitted changes included. */
export function freshCopy(t) {
  const folder = scratch(t, {}, { bare: true })
  const listed = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT })
  for (const file of String(listed).split('\0')) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(folder, file))
  }
  return folder
}

/** npm gives its scripts variables that describe this project, which a user's shell would not have. */
export const USER_ENV = Object.fromEntries(
  Object.keys(process.env)
    .filter((name) => /^npm_(package|lifecycle|config_local_prefix|command)/.test(name))
    .map((name) => [name, undefined]),
)

/** A line may install or compile a whole project. */
const LINE_DEADLINE_MS = 540_000

/** Runs a shell line that must succeed, and returns what it printed. */
export async function sh(cwd, line, input) {
  const child = start('sh', ['-c', line], { cwd, env: USER_ENV })
  const { status, stdout, stderr } = await outcome(child, input, LINE_DEADLINE_MS)
  if (status !== 0) throw new Error(`"${line}" exited with ${status}:\n${stdout}${stderr}`)
  return stdout
}
