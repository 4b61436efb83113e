// A registry is put together here, above both the commands and the threads that may run them.
import {
  type AppTypes,
  type CallerOf,
  type Command,
  type CommandBuilder,
  command,
  type StateOf,
} from './commands/definition/command.js'
import { buildRegistry, type Registry, type RegistryOptions } from './commands/registry.js'
import { Threads } from './threads/service.js'

/** Runs the definition rules and checks every definition. It throws for a mistake, naming command and argument. */
export function createRegistry<const Commands extends readonly Command[], State = unknown>(
  options: RegistryOptions<Commands, State>,
): Registry<Commands, unknown, NoInfer<State>> {
  return buildRegistry(options, (runner) => new Threads(runner, options.module))
}

/** `command` and `createRegistry`, with an app's own types. */
export interface TypedBuilders<App extends AppTypes> {
  readonly command: CommandBuilder<App>
  readonly createRegistry: <const Commands extends readonly Command[]>(
    options: RegistryOptions<Commands, StateOf<App>, App> &
      (unknown extends StateOf<App> ? unknown : { setup: unknown }),
  ) => Registry<Commands, CallerOf<App>, StateOf<App>>
}

/** Names the types of `state`, `caller` and `meta` once: `const { command, createRegistry } = withTypes<{ state: Db }>()`. */
export const withTypes = <App extends AppTypes>(): TypedBuilders<App> =>
  ({ command, createRegistry }) as unknown as TypedBuilders<App>
