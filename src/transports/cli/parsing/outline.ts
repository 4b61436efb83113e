import type { Descriptor } from '../../../arguments/descriptor.js'
import type { ArgumentList } from '../../../commands/call/checks.js'
import type { Catalog, CatalogError } from '../../../commands/definition/catalog.js'
import type { Service } from '../../../commands/services/service.js'

/** What parsing, help and completion know of a command. A `Plan` is one, and a catalog's entry can be made into one. */
export interface Outline extends ArgumentList {
  readonly name: string
  readonly description: string | undefined
  readonly result: Descriptor | undefined
  readonly yields: Descriptor | undefined
  /** Each question, whose one argument is the answer. */
  readonly asks: readonly ArgumentList[]
  readonly errors: readonly Pick<CatalogError, 'name' | 'code' | 'description'>[]
}

/** A service whose commands are known without asking it. */
export interface OutlinedService extends Service {
  readonly about: Pick<Catalog, 'name' | 'version' | 'description'>
  readonly plans: readonly Outline[]
  readonly ignoresUnknown: boolean
  find(name: string): Outline | undefined
}
