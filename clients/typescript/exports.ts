export type { Catalog, CatalogArgument, CatalogCommand } from '../../src/commands/definition/catalog.js'
export type { CommandOutput } from '../../src/commands/outcome/envelope.js'
export type { Reply } from '../../src/commands/outcome/typed-envelope.js'
export type { Client } from './client.js'
export { CallError, ConnectionError } from './errors.js'
export type {
  AnyCommands,
  CallOptions,
  ConnectionState,
  ConnectOptions,
  ItemStream,
  Source,
  StreamOptions,
} from './types.js'
