// @ts-check
// The work that every peer does, and its schema for those that check with ajv.

/** @typedef {{ name: string, age: number, role: string }} User */

/** @type {(user: User) => User & { active: boolean }} */
export const addUser = ({ name, age, role }) => ({ name, age, role, active: true })

export const SCHEMA = {
  type: 'object',
  properties: {
    name: { type: 'string' },
    age: { type: 'integer', minimum: 0, maximum: 150 },
    role: { enum: ['member', 'admin'] },
  },
  required: ['name', 'age', 'role'],
  additionalProperties: false,
}

/** @type {(port: number) => void} */
export const announce = (port) => console.log(JSON.stringify({ url: `http://127.0.0.1:${port}` }))
