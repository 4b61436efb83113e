import { type Middleware, output, withTypes } from 'cmdwire'
import type { User } from './accounts.js'
import type { Store } from './store.js'

/** Stands for the caller where nobody has signed in, as on stdio. */
export const GUEST: User = { name: 'guest', may: [] }

export interface App {
  state: Store
  caller: User
  meta: { needs: User['may'][number] | 'nothing' }
}

export const { command, createRegistry } = withTypes<App>()

/** Refuses a caller who lacks what the command's `meta` asks for. A command that names nothing is closed to all. */
export const permissions: Middleware<App> = ({ command, caller = GUEST, meta }, next) =>
  meta.needs === 'nothing' || (meta.needs && caller.may.includes(meta.needs))
    ? next()
    : output.forbidden(`You may not call "${command}".`)
