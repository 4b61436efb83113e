// @ts-check
import { Ajv } from 'ajv'
import { addUser, SCHEMA } from './work.js'

const isUser = new Ajv().compile(SCHEMA)

/** @type {(args: import('./work.js').User) => Promise<object>} */
export function checkedAddUser(args) {
  if (!isUser(args)) throw new Error('invalid arguments')
  return addUser(args)
}
