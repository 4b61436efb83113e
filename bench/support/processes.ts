import { type ChildProcessByStdio, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Readable, Writable } from 'node:stream'
import { fileURLToPath } from 'node:url'

export type Child = ChildProcessByStdio<Writable, Readable, null>

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const LAUNCHER = join(ROOT, 'dist/cmdwire.cjs')
export const server = (name: string): string => join(ROOT, 'bench/servers', name)
export const caller = (name: string): string => join(ROOT, 'bench/callers', name)

const running = new Set<Child>()
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL')
})

export function start(
  program: string,
  args: readonly string[],
  env: NodeJS.ProcessEnv = {},
  stderr: 'ignore' | 'inherit' = 'ignore',
): Child {
  // Extra certificates can triple node's start, which would flatter every ratio.
  const clean = {
    ...process.env,
    NODE_EXTRA_CA_CERTS: undefined,
    NODE_OPTIONS: undefined,
    CMDWIRE_TOKEN: undefined,
    ...env,
  }
  const child = spawn(program, args, { env: clean, stdio: ['pipe', 'pipe', stderr] })
  child.stdin.on('error', () => {})
  running.add(child.on('exit', () => running.delete(child)))
  return child
}

export const node = (args: readonly string[], env?: NodeJS.ProcessEnv, stderr?: 'inherit'): Child =>
  start(process.execPath, args, env, stderr)

export const python = (args: readonly string[]): Child =>
  start('/usr/bin/python3', args, { PYTHONPATH: join(ROOT, 'clients/python') }, 'inherit')

export async function stop(child: Child): Promise<void> {
  if (child.kill('SIGKILL')) await once(child, 'exit')
}

export async function urlOf(child: Child): Promise<string> {
  const [line] = await once(child.stdout, 'data', { signal: AbortSignal.timeout(20_000) })
  return JSON.parse(String(line)).url
}

/** A nats-server on a free loopback port. It names the port on stderr, which the shell turns into stdout. */
export async function startBroker(): Promise<{ child: Child; url: string }> {
  const child = start('sh', ['-c', 'exec nats-server -a 127.0.0.1 -p -1 2>&1'])
  let said = ''
  for await (const chunk of child.stdout.iterator({ destroyOnReturn: false })) {
    said += chunk
    const address = /client connections on (\S+)[\s\S]*Server is ready/.exec(said)?.[1]
    if (address) return { child, url: `nats://${address}` }
  }
  throw new Error('This event needs nats-server: apt-get install nats-server')
}

/** The most memory that the process has held, in MiB. Linux only. */
export const peakMib = ({ pid }: { pid?: number }): number =>
  Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024

/** The processes that this one has started. Linux only. */
export function childrenOf({ pid: parent }: Child): { pid: number }[] {
  const isChild = (pid: string): boolean => {
    try {
      return readFileSync(`/proc/${pid}/status`, 'utf8').includes(`\nPPid:\t${parent}\n`)
    } catch {
      return false // It has ended, or is no process.
    }
  }
  return readdirSync('/proc').flatMap((name) => (isChild(name) ? { pid: Number(name) } : []))
}
