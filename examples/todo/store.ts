import sqlite from 'node-sqlite3-wasm'
import { z } from 'zod'
import { Accounts } from './accounts.js'
import { type Draft, Todo } from './todo.js'

const Row = Todo.extend({
  done: z.number().transform(Boolean),
  repeat: z
    .string()
    .transform((text): unknown => JSON.parse(text))
    .pipe(Todo.shape.repeat),
})

const Attachment = z.object({ name: z.string(), type: z.string(), data: z.instanceof(Uint8Array) })

/** The to-dos and their attachments, in SQLite. */
export class Store {
  readonly accounts: Accounts
  readonly #database: sqlite.Database

  constructor(file: string) {
    this.#database = new sqlite.Database(file)
    this.#database.exec(`CREATE TABLE IF NOT EXISTS todos (
      id INTEGER PRIMARY KEY AUTOINCREMENT,
      owner TEXT NOT NULL,
      title TEXT NOT NULL,
      done INTEGER NOT NULL DEFAULT 0,
      due TEXT,
      repeat TEXT NOT NULL
    ) STRICT;
    CREATE TABLE IF NOT EXISTS attachments (
      todo INTEGER PRIMARY KEY REFERENCES todos ON DELETE CASCADE,
      name TEXT NOT NULL,
      type TEXT NOT NULL,
      data BLOB NOT NULL
    ) STRICT`)
    this.accounts = new Accounts(this.#database)
  }

  add(owner: string, { title, due = null, repeat = null }: Draft): Todo {
    const insert = 'INSERT INTO todos (owner, title, due, repeat) VALUES (?, ?, ?, ?) RETURNING *'
    return Row.parse(this.#database.get(insert, [owner, title, due, JSON.stringify(repeat)]))
  }

  find(id: number): Todo | undefined {
    const row = this.#database.get('SELECT * FROM todos WHERE id = ?', [id])
    return row ? Row.parse(row) : undefined
  }

  list(): Todo[] {
    return Row.array().parse(this.#database.all('SELECT * FROM todos ORDER BY id'))
  }

  update({ id, title, done, due, repeat }: Todo): void {
    const update = 'UPDATE todos SET title = ?, done = ?, due = ?, repeat = ? WHERE id = ?'
    this.#database.run(update, [title, done, due, JSON.stringify(repeat), id])
  }

  delete(id: number): void {
    this.#database.run('DELETE FROM todos WHERE id = ?', [id])
  }

  attach(id: number, { name, type }: File, data: Uint8Array): void {
    this.#database.run('INSERT OR REPLACE INTO attachments VALUES (?, ?, ?, ?)', [id, name, type, data])
  }

  attachment(id: number): File | undefined {
    const row = Attachment.nullable().parse(this.#database.get('SELECT * FROM attachments WHERE todo = ?', [id]))
    return row ? new File([row.data], row.name, { type: row.type }) : undefined
  }

  close(): void {
    this.#database.close()
  }
}
