export { type Attribute, attribute } from './arguments/attribute.js'
export { arg } from './arguments/builders.js'
export type { Arg, Args, JsonSchema, Validator } from './arguments/declaration.js'
export type { Descriptor, Member } from './arguments/descriptor.js'
export type { ValuesOf } from './arguments/infer.js'
export type { Issue } from './arguments/issue.js'
export type { Schema } from './arguments/standard-schema.js'
export type { Limits } from './base/limits.js'
export type { Json } from './base/wire-value.js'
export type { Catalog, CatalogArgument, CatalogCommand, CatalogError } from './commands/catalog.js'
export {
  type AppTypes,
  type Command,
  type Context,
  command,
  type Middleware,
  type MiddlewareCall as Call,
} from './commands/command.js'
export type { CommandOutput, Progress, Question } from './commands/envelope.js'
export type { ExecuteOptions, StreamOptions } from './commands/in-process.js'
export type { Listener } from './commands/listeners.js'
export { CommandError, type Output, output, type Status } from './commands/output.js'
export type { Reason } from './commands/reasons.js'
export { createRegistry, type Registry, type RegistryOptions, withTypes } from './commands/registry.js'
export { type Topic, topic } from './commands/topic.js'
export type { CallTrace } from './commands/tracing.js'
export { type DefinitionRule, definitionRule, type Rule, type SettingRule, settingRule } from './rules/rule.js'
