export interface User {
  name: string
  age: number
  role: string
}

/** Callers take these in turn. Each gets a result of another shape. */
export const USERS: readonly User[]
/** The arguments' schema, for those that check with ajv. */
export const SCHEMA: object

export function resultFor(user: User): object
export function addUser(user: User): Promise<object>
export function rows(count: number): AsyncGenerator<{ id: number; name: string; score: number }>
/** The floors' check by hand. */
export function isValid(user: User): boolean
/** Says where a server listens, as the launcher does. */
export function announce(port: number): void
