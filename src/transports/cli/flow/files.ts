import type { Readable } from 'node:stream'
import type { Values } from '../../../arguments/declaration.js'
import type { Issue } from '../../../arguments/issue.js'
import type { Bytes } from '../../../base/bytes.js'
import type { FileInfo, WireFile } from '../../../base/files.js'
import { Invalid } from '../../../base/invalid.js'
import type { Limits } from '../../../base/limits.js'
import { quote, reasonOf, sentence } from '../../../base/wording.js'
import type { CallIo } from '../../../commands/call/call.js'
import type { Parameter } from '../../../commands/definition/signature.js'
import { isOutput, refusal } from '../../../commands/outcome/output.js'
import { itemsOfFile, joined } from '../../../messages/file-input.js'
import { fileInfoOfPath } from './file-types.js'

const { fstatSync, promises } = process.getBuiltinModule('node:fs')

export const isStdin = (path: string | undefined): boolean => path === '-' || path === '/dev/stdin'

const FAILURES: Readonly<Record<string, string>> = {
  ENOENT: 'does not exist',
  ENOTDIR: 'does not exist',
  EISDIR: 'is a folder; give a file',
  EACCES: 'may not be read by this user',
}

/** The path of a secret is not shown, since the secret itself may have been typed in its place. */
function subjectOf(path: string, { secret, item }: Parameter): string {
  if (isStdin(path)) return 'stdin'
  return secret || item?.secret ? 'the file' : `the file ${quote(path)}`
}

function unreadable(path: string, input: Parameter, error: unknown): Invalid {
  const { code } = error as NodeJS.ErrnoException
  return new Invalid(
    `${subjectOf(path, input)} ${FAILURES[code ?? ''] ?? `cannot be read (${code ?? reasonOf(error)})`}`,
  )
}

export const issueOf = (name: string, { details }: Invalid, noun = 'Argument'): Issue => ({
  argument: name,
  problem: 'invalid',
  message: `${noun} ${quote(name)}: ${sentence(details[0]!.reason)}`,
})

/** What the files of a command's arguments add to its call. */
export interface Loaded {
  readonly issues: Issue[]
  /** The name of the stream argument, where `input` brings its items. */
  open?: string
  input?: CallIo['input']
  /** The file that a stream of bytes comes from. */
  file?: FileInfo
}

type Whole = Bytes | WireFile<Bytes>

/** The files that one command line names. */
export class Files {
  readonly #limits: Limits
  readonly #opened: Readable[] = []
  #stdinTakenBy: string | undefined
  #bytesHeld = 0

  constructor(limits: Limits, argsFile?: string) {
    this.#limits = limits
    if (isStdin(argsFile)) this.#stdinTakenBy = 'the arguments file'
  }

  get takesStdin(): boolean {
    return this.#stdinTakenBy !== undefined
  }

  /** Puts bytes in place of the paths among `typed`, and takes the stream argument out of `args`. */
  async load(inputs: readonly Parameter[], args: Values, typed: readonly string[]): Promise<Loaded> {
    const loaded: Loaded = { issues: [] }
    for (const input of inputs.filter(({ file, name }) => file && typed.includes(name) && args[name] !== null)) {
      const { name } = input
      const given = args[name] as string | string[]
      const value = await (input.file === 'whole' ? this.read(given, input) : this.#stream(given as string, input))
      delete args[name]
      if (value instanceof Invalid) loaded.issues.push(issueOf(name, value))
      else if (input.file === 'whole') args[name] = value
      else {
        Object.assign(loaded, { open: name, input: value })
        if (input.file === 'chunks' && !isStdin(given as string)) loaded.file = fileInfoOfPath(given as string)
      }
    }
    return loaded
  }

  /** The bytes of a file, or of each in a list. */
  async read(paths: string | readonly string[], input: Parameter): Promise<Whole | Whole[] | Invalid> {
    if (typeof paths === 'string') return this.#whole(paths, input)
    const list: Whole[] = []
    for (const path of paths) {
      const bytes = await this.#whole(path, input)
      if (bytes instanceof Invalid) return bytes
      list.push(bytes)
    }
    return list
  }

  /** An open stdin would keep a process going that is not made to exit. */
  close(): void {
    for (const stream of this.#opened) stream.destroy()
  }

  async #open(path: string, input: Parameter): Promise<Readable | Invalid> {
    if (isStdin(path) && this.#stdinTakenBy) {
      return new Invalid(`stdin can be read only once, and ${this.#stdinTakenBy} takes it already`)
    }
    if (isStdin(path)) this.#stdinTakenBy = quote(input.name)
    try {
      const handle = isStdin(path) ? undefined : await promises.open(path)
      const stream = handle?.createReadStream() ?? process.stdin
      this.#opened.push(stream)
      // A folder opens without an error, and as stdin it even reads as empty.
      const isFolder = !(stream as Partial<NodeJS.ReadStream>).isTTY && fstatSync(handle?.fd ?? 0).isDirectory()
      return isFolder ? unreadable(path, input, { code: 'EISDIR' }) : stream
    } catch (error) {
      return unreadable(path, input, error)
    }
  }

  async #whole(path: string, input: Parameter): Promise<Whole | Invalid> {
    const stream = await this.#open(path, input)
    if (stream instanceof Invalid) return stream
    const { maxRawBytes } = this.#limits
    const { maxBytes = Number.POSITIVE_INFINITY } = input.item ?? input
    const subject = subjectOf(path, input)
    try {
      const bytes = await joined(stream, (length) => {
        if (length > maxBytes) throw new Invalid(`${subject} is larger than the ${maxBytes} bytes that it may be`)
        if (this.#bytesHeld + length <= maxRawBytes) return
        throw new Invalid(`with ${subject} the call has more than ${maxRawBytes} bytes (the maxRawBytes limit)`)
      })
      this.#bytesHeld += bytes.length
      return input.isNamed ? { ...fileInfoOfPath(isStdin(path) ? '' : path), data: bytes } : bytes
    } catch (error) {
      return error instanceof Invalid ? error : unreadable(path, input, error)
    }
  }

  async #stream(path: string, input: Parameter): Promise<CallIo['input'] | Invalid> {
    const stream = await this.#open(path, input)
    if (stream instanceof Invalid) return stream
    const groups = itemsOfFile(stream, input, this.#limits, subjectOf(path, input))
    return (async function* () {
      try {
        yield* groups
      } catch (error) {
        if (isOutput(error)) throw error
        const issue = issueOf(input.name, unreadable(path, input, error))
        throw refusal('invalid-arguments', issue.message, [issue])
      }
    })()
  }
}
