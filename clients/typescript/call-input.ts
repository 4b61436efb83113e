import { isFile } from '../../src/base/files.js'
import { fold, foldCommand } from '../../src/base/names.js'
import type { Catalog } from '../../src/commands/definition/catalog.js'
import type { Feeder } from './feeder.js'
import { isAlsoData, isSource, type Written, written } from './outgoing.js'

type Values = Record<string, unknown>

/** What a call's input needs of its call. */
export interface InputHost {
  readonly command: string
  /** Undefined where the server does not give it, as to a caller with no credentials. */
  catalog(): Promise<Catalog | undefined>
  /** Undefined once the call has ended. */
  feederOf(name: string, source: object): Feeder | undefined
}

const without = (args: Values, keys: readonly string[]): Values =>
  keys.length === 0 ? args : { ...args, ...Object.fromEntries(keys.map((key) => [key, undefined])) }

/** Two objects as one. */
function merged(first: Written, second: Written): Written {
  const keys = [first, second].map(({ json }) => json.slice(1, -1)).filter((text) => text !== '')
  return { json: `{${keys.join(',')}}`, runs: [...first.runs, ...second.runs] }
}

function takesWholeFile(catalog: Catalog, command: string, argument: string): boolean {
  const parameters = catalog.commands.find(({ name }) => foldCommand(name) === foldCommand(command))?.arguments
  const found = parameters?.find(({ name, aliases }) => [name, ...aliases].map(fold).includes(fold(argument)))
  return found?.type === 'file' || (found?.type === 'list' && found.item?.type === 'file')
}

/** What a call sends: its arguments and answers, which are copied at once, and the source that is fed after them. */
export class CallInput {
  args: Written
  readonly answers: Written | undefined
  /** Set where files must be read, or asked about, before the call can be sent. */
  loading: Promise<unknown> | undefined
  /** The arguments, where their source can go as JSON if the server says that it is no stream. */
  #asData: Values | undefined
  #feeder: Feeder | undefined

  constructor(args: Values, answers: object | undefined, host: InputHost) {
    const sources = Object.keys(args).filter((key) => isSource(args[key]))
    const files = sources.filter((key) => isFile(args[key]))
    const name = sources.find((key) => !files.includes(key))
    if (name !== undefined) {
      if (isAlsoData(args[name] as object)) this.#asData = args
      this.#feeder = host.feederOf(name, args[name] as object)
    }
    this.args = written(without(args, name === undefined ? files : [name, ...files]), 'args')
    this.answers = answers && written(answers, 'answers')
    if (files.length === 0 && !this.args.loading && !this.answers?.loading) return
    const added = this.#addFiles(Object.fromEntries(files.map((key) => [key, args[key]])), host)
    this.loading = Promise.all([added, this.args.loading, this.answers?.loading])
  }

  /** A `File` may be meant for a stream or for `arg.file`. Only the catalog tells, and both take a whole one. */
  async #addFiles(files: Values, host: InputHost): Promise<void> {
    const names = Object.keys(files)
    const catalog = this.#feeder || names.length === 0 ? undefined : await host.catalog()
    const streamed = catalog ? names.filter((name) => !takesWholeFile(catalog, host.command, name)).slice(0, 1) : []
    for (const name of streamed) this.#feeder = host.feederOf(name, files[name] as File)
    const added = written(without(files, streamed), 'args')
    await Promise.all([added.loading, this.args.loading])
    this.args = merged(this.args, added)
  }

  /** Makes data of the source, and tells whether that can be done. */
  sendSourceAsData(): boolean {
    if (!this.#feeder || !this.#asData) return false
    this.#feeder.stop()
    this.#feeder = undefined
    this.args = written(this.#asData, 'args')
    this.loading = this.args.loading
    return true
  }
}
