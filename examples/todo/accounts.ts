import { createHash, randomBytes, scrypt, scryptSync, timingSafeEqual } from 'node:crypto'
import type sqlite from 'node-sqlite3-wasm'
import { z } from 'zod'

export const User = z.object({ name: z.string(), may: z.array(z.enum(['read', 'write', 'delete'])) })
export type User = z.infer<typeof User>

const Bytes = z.instanceof(Uint8Array)
const Row = z.object({ name: z.string(), may: z.string(), salt: Bytes, hash: Bytes })

const HASH_BYTES = 32
const SESSION_MS = 8 * 3_600_000

const hashOf = (password: string, salt: Uint8Array): Promise<Uint8Array> =>
  new Promise((resolve, reject) =>
    scrypt(password, salt, HASH_BYTES, (error, hash) => (error ? reject(error) : resolve(hash))),
  )

/** Only this is stored, so a copy of the database holds no token. */
const digestOf = (token: string): string => createHash('sha256').update(token).digest('hex')

/** Users and their sessions, in SQLite. */
export class Accounts {
  readonly #database: sqlite.Database

  constructor(database: sqlite.Database) {
    this.#database = database
    database.exec(`
      CREATE TABLE IF NOT EXISTS users (name TEXT PRIMARY KEY, may TEXT NOT NULL, salt BLOB NOT NULL, hash BLOB NOT NULL) STRICT;
      CREATE TABLE IF NOT EXISTS sessions (digest TEXT PRIMARY KEY, name TEXT NOT NULL, expires INTEGER NOT NULL) STRICT`)
  }

  save({ name, may }: User, password: string): void {
    const salt = randomBytes(16)
    const row = [name, may.join(' '), salt, scryptSync(password, salt, HASH_BYTES)]
    this.#database.run('INSERT OR REPLACE INTO users VALUES (?, ?, ?, ?)', row)
  }

  /** Gives a new session's token, or undefined for a wrong name or password. */
  async signIn(name: string, password: string): Promise<string | undefined> {
    const user = Row.nullable().parse(this.#database.get('SELECT * FROM users WHERE name = ?', [name]))
    // An unknown name takes as long as a known one.
    const hash = await hashOf(password, user?.salt ?? randomBytes(16))
    if (!user || !timingSafeEqual(hash, user.hash)) return undefined
    const token = randomBytes(24).toString('base64url')
    this.#database.run('INSERT INTO sessions VALUES (?, ?, ?)', [digestOf(token), name, Date.now() + SESSION_MS])
    return token
  }

  signOut(name: string): void {
    this.#database.run('DELETE FROM sessions WHERE name = ?', [name])
  }

  userOf(token: string): User | undefined {
    const select = 'SELECT users.* FROM sessions JOIN users USING (name) WHERE digest = ? AND expires > ?'
    const row = Row.nullable().parse(this.#database.get(select, [digestOf(token), Date.now()]))
    return row ? User.parse({ name: row.name, may: row.may.split(' ') }) : undefined
  }
}
