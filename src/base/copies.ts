// A process may hold several copies of cmdwire, as when the launcher is installed globally and the app has its own.
// Only the copy that made a registry can serve it. The symbols and the `Copy` here are all that releases share.
import { DefinitionError } from './definition-error.js'
import { OWN_URL } from './own-url.js'

/** One installed or bundled cmdwire. Its `launcher` is a file URL, which in a bundle is missing or leads nowhere. */
export interface Copy {
  readonly release: string
  readonly launcher?: string | undefined
}

const COPY = Symbol.for('cmdwire.copy')
/** The first release marks a registry with this, and looks for nothing else. */
const FIRST_MARK = Symbol.for('cmdwire.dispatcher')
const FIRST_RELEASE = '0.1.0'

const launcherBeside = (module: string | undefined): string | undefined =>
  module?.startsWith('file:') ? new URL('cmdwire.cjs', module).href : undefined

export const THIS_COPY: Copy = { release: '0.3.0', launcher: launcherBeside(OWN_URL) }

/** A registry of the first release does not say where it comes from, but an error that it throws does. */
function moduleOfFirstRelease(registry: { on?(status: string): unknown }): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error
  Object.assign(Error, {
    stackTraceLimit: 1,
    prepareStackTrace: (_: Error, [site]: NodeJS.CallSite[]) => site?.getFileName(),
  })
  try {
    registry.on?.('no such event')
    return undefined
  } catch (error) {
    const file = String((error as Error).stack)
    if (!/[\\/]core\.js(?:\?|$)/.test(file)) return undefined
    return file.startsWith('file:') ? file : process.getBuiltinModule('node:url').pathToFileURL(file).href
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit })
  }
}

/** The copy that made a registry; undefined for any other value. */
export function copyOf(value: unknown): Copy | undefined {
  if (typeof value !== 'object' || value === null) return undefined
  if (COPY in value) return value[COPY] as Copy
  if (!(FIRST_MARK in value)) return undefined
  return { release: FIRST_RELEASE, launcher: launcherBeside(moduleOfFirstRelease(value as object)) }
}

export const releaseMistake = (maker: string, server: string): DefinitionError =>
  new DefinitionError(
    `The registry was made by cmdwire ${maker}, which cmdwire ${server} cannot serve. Install one release for both; ` +
      'if the app is a bundle, build it with --external:cmdwire, or let it call serveStdio, serve or runCli itself.',
  )

function realPath(url: string | undefined): string | undefined {
  try {
    return url && process.getBuiltinModule('node:fs').realpathSync.native(new URL(url))
  } catch {
    return undefined
  }
}

/** Whether a copy has a launcher of its own, other than this copy's under another name. */
export function hasOtherLauncher({ launcher }: Copy): boolean {
  if (launcher === THIS_COPY.launcher) return false
  const file = realPath(launcher)
  return file !== undefined && file !== realPath(THIS_COPY.launcher)
}

/**
 * Lets a copy's launcher take over this process and its command line, so the promise never resolves.
 * That launcher finds the app in Node's module cache, and a reserved stdout on `process`.
 */
export async function handOver({ launcher }: Copy): Promise<never> {
  const file = process.getBuiltinModule('node:url').fileURLToPath(launcher!)
  process.getBuiltinModule('node:module').createRequire(file)(file)
  return new Promise(() => {})
}

let isFirstReleaseAsking = false

const leaveFirstRelease = (_: unknown, reject: (error: unknown) => void): void => {
  if (realPath(THIS_COPY.launcher)) handOver(THIS_COPY).catch(reject)
  else reject(releaseMistake(THIS_COPY.release, FIRST_RELEASE))
}

/**
 * The first release's launcher cannot hand over. But it asks whether the app's export has its mark and at once resolves
 * a promise with it, so for that moment the registry is a thenable, which starts this copy's launcher and never settles.
 * That release's other functions read the mark next, and are told what is wrong.
 */
const FOR_FIRST_RELEASE = new Proxy(
  {},
  {
    has(target, key) {
      if (key !== FIRST_MARK) return key in target
      isFirstReleaseAsking = true
      queueMicrotask(() => {
        isFirstReleaseAsking = false
      })
      return true
    },
    get(target, key, receiver) {
      const wasAsking = isFirstReleaseAsking
      isFirstReleaseAsking = false
      if (key === FIRST_MARK) throw releaseMistake(THIS_COPY.release, FIRST_RELEASE)
      return key === 'then' && wasAsking ? leaveFirstRelease : Reflect.get(target, key, receiver)
    },
  },
)

/** Marks a registry as made by this copy. */
export const markWithCopy = <Registry extends object>(registry: Registry): Registry =>
  Object.setPrototypeOf(Object.defineProperty(registry, COPY, { value: THIS_COPY }), FOR_FIRST_RELEASE)
