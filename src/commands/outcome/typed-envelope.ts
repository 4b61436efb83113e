// The types of a call's envelope, in process and through a client alike.
import type { Typed } from '../../arguments/declaration.js'
import type { ArgumentInputs } from '../../arguments/infer.js'
import type { Command, Declared } from '../definition/command.js'
import type { Errors } from '../definition/declared-errors.js'
import type { CommandOutput } from './envelope.js'

/** The `data` of each declared error, by name. */
export type ErrorData<E extends Errors> = {
  [Name in keyof E]: E[Name] extends { data: infer Data extends Typed } ? Declared<Data> : undefined
}

type Failure<Data> = CommandOutput & { status: 'error' } & ([keyof Data] extends [never]
    ? unknown
    : { error?: undefined } | { [Name in keyof Data]: { error: Name; message: string; data: Data[Name] } }[keyof Data])

/** A final envelope. Checking `status` tells the type of `message`, and checking `error` that of `data`. */
export type Reply<Result = unknown, Data = Record<never, never>> =
  (CommandOutput<Result> & { status: 'success' | 'warning' | 'info'; error?: undefined }) | Failure<Data>

type Literal<Name> = Name extends unknown ? (string extends Name ? never : Name) : never

/** The names of the commands whose types are known. */
export type NameIn<Commands extends readonly Command[]> = Literal<Commands[number]['name']> & string

/** The compiler works this out once, where searching the list would cost as much for each call. */
type ByName<Commands extends readonly Command[]> = { [C in Commands[number] as Literal<C['name']>]: C }
type Named<Map, Name> = Name extends keyof Map ? Map[Name] : never

/** One command as `execute` sees it: values are handed over as they are. */
export type InProcess<Commands extends readonly Command[], Name> =
  Named<ByName<Commands>, Name> extends Command<infer Own, infer A, infer Message, infer D>
    ? {
        args: ArgumentInputs<A, Own>
        // biome-ignore lint/suspicious/noConfusingVoidType: it is what a command with no result returns
        reply: Reply<Message extends undefined | void ? null : Message, ErrorData<D['errors']>>
        item: D['yields'] extends Typed ? Declared<D['yields']> : never
      }
    : never
