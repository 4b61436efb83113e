import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { copyOf, THIS_COPY } from '../base/copies.js'
import { log, stackOf } from '../base/log.js'
import { exit } from '../base/process-streams.js'
import { isSocketAddress } from '../base/socket-address.js'
import { advise, quote, reasonOf } from '../base/wording.js'
import type { Catalog } from '../commands/definition/catalog.js'
import { dispatcherOf } from '../commands/registry.js'
import type { ClientCopy } from '../generate/python/client-copy.js'
import { closeService } from '../server/supervise.js'
import { Stdout } from '../transports/cli/output/stdout.js'
import { LaunchError } from './failure.js'
import { type Given, type Mode, usageError } from './flags.js'
import { loadApp } from './load-app.js'

/** `moduleName` is the module of Python's client, or C#'s namespace. */
type Loader = () => Promise<{ generate(catalog: Catalog, moduleName?: string): string }>

const GENERATORS = new Map<string, Loader>([
  ['typescript', () => import('../generate/typescript/index.js')],
  ['python', () => import('../generate/python/index.js')],
  ['csharp', () => import('../generate/csharp/index.js')],
  ['openapi', () => import('../generate/openapi/index.js')],
  ['catalog', () => import('../generate/saved-catalog.js')],
])
const TARGETS = [...GENERATORS.keys()]

function generatorFor(target: string | undefined): Loader {
  if (target === undefined) throw usageError(`Say what to generate: --to ${TARGETS.join('|')}.`)
  const load = GENERATORS.get(target)
  if (!load) throw usageError(`Unknown target ${quote(target)}. ${advise(target, TARGETS, 'targets')}`)
  return load
}

async function catalogOfServer(address: string): Promise<Catalog> {
  if (isSocketAddress(address)) return (await import('../generate/remote-catalog.js')).fetchSocketCatalog(address)
  // The address is not quoted, since it may hold a password.
  if (!/^https?:/i.test(address) || !URL.canParse(address)) {
    throw usageError("A server's URL starts with http:// or https://, as in http://127.0.0.1:7707.")
  }
  const { fetchCatalog } = await import('../generate/remote-catalog.js')
  return fetchCatalog(new URL(address), process.env.CMDWIRE_TOKEN?.trim())
}

async function catalogOfApp(app: string, target: string | undefined): Promise<Catalog> {
  // The launcher of the app's own release may not know the target "catalog".
  const registry = await loadApp(app, { onlyToDescribe: target === 'catalog' })
  const catalog = registry.describe()
  if (copyOf(registry)?.release !== THIS_COPY.release) return catalog
  const service = dispatcherOf(registry)
  await closeService(service, service.limits.shutdownTimeoutMs).catch((error: unknown) =>
    log('error', 'onClose failed', { stack: stackOf(error) }),
  )
  return catalog
}

function save(text: string, file: string): void {
  try {
    mkdirSync(dirname(file), { recursive: true })
    writeFileSync(file, text)
  } catch (error) {
    throw new LaunchError(`--out cannot be written: ${reasonOf(error)}`)
  }
}

function copying<T>(work: () => T): T {
  try {
    return work()
  } catch (error) {
    throw new LaunchError(`The client cannot be written: ${reasonOf(error)}`)
  }
}

async function clientCopyFor(given: Given): Promise<ClientCopy | undefined> {
  if (!given.has('with-client')) return undefined
  const file = given.text('out')
  if (given.text('to') !== 'python' || file === undefined) {
    throw usageError('--with-client writes the Python package beside a file, so it needs --to python and --out FILE.')
  }
  const { ClientCopy } = await import('../generate/python/client-copy.js')
  return copying(() => new ClientCopy(file))
}

async function namespaceFor(given: Given): Promise<string | undefined> {
  const name = given.text('namespace')
  if (name === undefined) return undefined
  if (given.text('to') !== 'csharp') throw usageError('--namespace needs --to csharp.')
  const { isNamespace } = await import('../generate/csharp/identifiers.js')
  if (isNamespace(name)) return name
  throw usageError(
    `${quote(name)} cannot be the namespace. Give identifiers joined by dots, such as Shop.Scores, other than keywords, System or Cmdwire.`,
  )
}

export async function print(text: string): Promise<void> {
  const stdout = new Stdout()
  stdout.write(text)
  const failure = await stdout.finish()
  if (failure) throw new LaunchError(`The output cannot be written: ${reasonOf(failure)}`)
}

export const generateMode: Mode = {
  usage: 'APP|URL --to TARGET',
  summary: 'Write a typed client, the OpenAPI description or the catalog; set CMDWIRE_TOKEN for a server that needs it',
  flags: {
    to: { value: 'TARGET', help: TARGETS.join(', ') },
    out: { value: 'FILE', help: 'write this file, in UTF-8, and not stdout' },
    namespace: { value: 'NAME', help: 'for csharp: the namespace, by default Generated' },
    'with-client': { help: 'for python: also write the package cmdwire beside --out' },
  },
  async start(given) {
    const source = given.app()
    if (source === undefined) throw usageError('Name an APP or a URL, as in: cmdwire generate demo --to typescript')
    const { generate } = await generatorFor(given.text('to'))()
    const client = await clientCopyFor(given)
    const moduleName = (await namespaceFor(given)) ?? client?.importedAs
    const isUrl = isSocketAddress(source) || /^[a-z]{2,}:\/\//i.test(source)
    const text = generate(await (isUrl ? catalogOfServer(source) : catalogOfApp(source, given.text('to'))), moduleName)
    const file = given.text('out')
    if (file === undefined) await print(text)
    else save(text, file)
    if (client) copying(() => client.write())
    return exit(0)
  },
}
