import type { Typed } from '../../arguments/declaration.js'
import type { Descriptor } from '../../arguments/descriptor.js'
import { DefinitionError } from '../../base/definition-error.js'
import { isRecord } from '../../base/json-text.js'
import { advise, quote } from '../../base/wording.js'
import { defineOutput } from '../../rules/define.js'
import { DEFAULT_CODES } from '../outcome/output.js'

/** One error that a command may end with. */
export interface ErrorOptions {
  readonly description?: string
  /** The envelope's code. Default 3. */
  readonly code?: number
  /** The HTTP status, from 400 to 599. Default 422. */
  readonly http?: number
  /** The type of the envelope's `data`. */
  readonly data?: Typed
}

/** A command's errors, by name. */
export type Errors = Readonly<Record<string, ErrorOptions>>

export interface PlannedError {
  readonly name: string
  readonly description: string | undefined
  readonly code: number
  readonly http: number
  readonly data: Descriptor | undefined
}

const OPTIONS = ['description', 'code', 'http', 'data']

function errorMistake(name: string, options: ErrorOptions): string | undefined {
  if (!/^[A-Za-z][\w.-]*$/.test(name)) return 'a name is a letter, and then letters, digits, "-", "_" and ".".'
  if (!isRecord(options as unknown)) return 'it takes an object, as in { code: 44, http: 404 }.'
  const unknown = Object.keys(options).find((key) => !OPTIONS.includes(key))
  if (unknown) return `there is no option ${quote(unknown)}. ${advise(unknown, OPTIONS, 'options')}`
  const { code = 1, http = 422 } = options
  if (!Number.isSafeInteger(code)) return '"code" must be an integer.'
  return Number.isInteger(http) && http >= 400 && http <= 599 ? undefined : '"http" must be a status from 400 to 599.'
}

export const planErrors = (command: string, errors: Errors): PlannedError[] =>
  Object.entries(errors).map(([name, options]) => {
    const mistake = errorMistake(name, options)
    if (mistake) throw new DefinitionError(`Command ${quote(command)}, error ${quote(name)}: ${mistake}`)
    const { description, code = DEFAULT_CODES.error, http = 422 } = options
    const data = options.data && defineOutput(command, `errors.${name}.data`, options.data)
    return { name, description, code, http, data }
  })
