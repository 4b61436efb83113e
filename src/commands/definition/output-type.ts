import { bytesMarker, type Convert, fileLoader, filePathsOf, keyed } from '../../arguments/declared-values.js'
import type { Descriptor } from '../../arguments/descriptor.js'
import { checkFor } from '../../arguments/result-checks.js'
import { undeclaredKeyFinder } from '../../arguments/undeclared-keys.js'
import type { Path } from '../../base/bytes.js'
import type { FilePath } from '../../base/files.js'
import { Invalid, pathText } from '../../base/invalid.js'
import { log } from '../../base/log.js'
import { isThenable, type MaybeAsync, runSteps, type Steps } from '../../base/maybe-async.js'
import { type Json, toWire } from '../../base/wire-value.js'
import { shorten } from '../../base/wording.js'
import { holdsSchema, parse } from '../../rules/parsing.js'

/** Without `checkResults`, so many values are searched for undeclared keys, and then one in so many. */
const SAMPLE = 100

const SCHEMA_REFUSED = 'its schema refuses it'

/** The declared type of something that a command gives: its result, an item, an event or an error's data. */
export class OutputType {
  readonly descriptor: Descriptor
  /** Undefined where no bytes are declared. */
  readonly markBytes: Convert | undefined
  readonly #filePaths: readonly FilePath[]
  readonly #loadFiles: ((value: unknown) => Promise<unknown>) | undefined
  /** Set under `checkResults`. */
  readonly #check: Convert | undefined
  readonly #hasSchema: boolean
  #findUndeclared: ((data: unknown) => Path | undefined) | undefined
  #seen = 0

  constructor(descriptor: Descriptor, checks: boolean) {
    this.descriptor = descriptor
    this.markBytes = bytesMarker(descriptor)
    this.#filePaths = filePathsOf(descriptor)
    this.#loadFiles = fileLoader(descriptor)
    this.#hasSchema = holdsSchema(descriptor)
    if (checks) this.#check = checkFor(descriptor)
    else this.#findUndeclared = undeclaredKeyFinder(descriptor)
  }

  /** An envelope's `filePaths`, where it holds such a value at this place. */
  filePathsAt(...place: FilePath): FilePath[] | undefined {
    return this.#filePaths.length === 0 ? undefined : this.#filePaths.map((path) => [...place, ...path])
  }

  /** The value as its type has it, under `checkResults`. It throws for one that does not fit. */
  checked(value: unknown): MaybeAsync<unknown> {
    if (!this.#check) return value
    const checked = this.#check(value)
    if (checked instanceof Invalid) throw this.#misfit(checked)
    return this.#hasSchema ? runSteps(this.#parsed(checked)) : checked
  }

  *#parsed(value: unknown): Steps<unknown> {
    const parsed = yield* parse(this.descriptor, value, undefined, 'output')
    // A schema's own words may quote the value.
    if (parsed instanceof Invalid) throw this.#misfit(parsed, SCHEMA_REFUSED)
    return parsed
  }

  #misfit({ details: [first] }: Invalid, reason = first!.reason): TypeError {
    return new TypeError(`${this.#placeOf(first!.path)} does not fit its declared type: ${reason}.`)
  }

  #placeOf(path: Path): string {
    return shorten(this.descriptor.key + pathText(path), 200)
  }

  /** The value with its files read, which only a caller in process does not need. */
  withFilesRead(value: MaybeAsync<unknown>): MaybeAsync<unknown> {
    if (!this.#loadFiles) return value
    return isThenable(value) ? value.then(this.#loadFiles) : this.#loadFiles(value)
  }

  /** The checked value, ready for `toWire` unless it stays in process. */
  prepared(value: unknown, inProcess: boolean): MaybeAsync<unknown> {
    return inProcess ? this.checked(value) : this.withFilesRead(this.checked(value))
  }

  /** A copy as plain data. */
  toWire(value: unknown): Json {
    const data = toWire(this.markBytes ? this.markBytes(value) : value)
    this.warnOfUndeclaredKeys(data)
    return data
  }

  warnOfUndeclaredKeys(data: unknown): void {
    if (!this.#findUndeclared || (++this.#seen > SAMPLE && this.#seen % SAMPLE !== 0)) return
    const path = this.#undeclaredKeyIn(data)
    if (!path) return
    this.#findUndeclared = undefined
    const advice = 'Declare it, or set checkResults: true to have such keys dropped.'
    log('warn', 'a key that is not declared was sent', {
      command: this.descriptor.command,
      key: this.#placeOf(path),
      advice,
    })
  }

  #undeclaredKeyIn(value: unknown): Path | undefined {
    try {
      return this.#findUndeclared!(keyed(value))
    } catch {
      // In process a value may be anything, such as one that contains itself. A warning is not worth its call.
      return undefined
    }
  }
}
