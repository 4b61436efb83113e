import sqlite from 'node-sqlite3-wasm'
import { z } from 'zod'
import { type Draft, Todo } from './todo.js'

const Row = Todo.extend({
  done: z.number().transform(Boolean),
  repeat: z
    .string()
    .transform((text): unknown => JSON.parse(text))
    .pipe(Todo.shape.repeat),
})

/** The to-dos, in SQLite. */
export class Store {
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
    ) STRICT`)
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

  close(): void {
    this.#database.close()
  }
}
