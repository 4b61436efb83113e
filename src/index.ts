export { type Attribute, attribute } from './arguments/attribute.js'
export { arg } from './arguments/builders.js'
export type { Arg, Args, JsonSchema, Validator } from './arguments/declaration.js'
export type { Descriptor, Member } from './arguments/descriptor.js'
export type { InputOf, InputsOf, SchemaArg, ValueOf, ValuesOf } from './arguments/infer.js'
export type { Issue, IssueDetail } from './arguments/issue.js'
export type { Schema } from './arguments/standard-schema.js'
export type { FileInfo, WireFile } from './base/files.js'
export type { Limits } from './base/limits.js'
export type { Json } from './base/wire-value.js'
export type { Catalog, CatalogArgument, CatalogCommand, CatalogError } from './commands/definition/catalog.js'
export {
  type AppTypes,
  type ArgsOf,
  type Command,
  type CommandBuilder,
  type Context,
  command,
  type Declarations,
  type Middleware,
  type MiddlewareCall as Call,
  type ResultOf,
} from './commands/definition/command.js'
export type { CommandOutput, Progress, Question } from './commands/outcome/envelope.js'
export { CommandError, type Output, output, type Status } from './commands/outcome/output.js'
export type { Reason } from './commands/outcome/reasons.js'
export type { ErrorData, Reply } from './commands/outcome/typed-envelope.js'
export type { Registry, RegistryOptions } from './commands/registry.js'
export type { ExecuteOptions, StreamOptions } from './commands/services/in-process.js'
export type { Listener } from './commands/services/listeners.js'
export type { CallTrace } from './commands/services/tracing.js'
export { type SubscribeOptions, type Topic, topic } from './commands/streaming/topic.js'
export { createRegistry, type TypedBuilders, withTypes } from './create-registry.js'
export { type DefinitionRule, definitionRule, type Rule, type SettingRule, settingRule } from './rules/rule.js'
