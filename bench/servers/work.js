// The work that every entrant does. work.d.ts describes it.

export const USERS = [
  { name: 'Ada', age: 36, role: 'admin' },
  { name: 'Grace', age: 85, role: 'member' },
  { name: 'Alan', age: 42, role: 'member' },
  { name: 'Zoë', age: 71, role: 'admin' },
]

export function resultFor({ name, age, role }) {
  switch (age % 4) {
    case 0:
      return { name, age, role, active: true }
    case 1:
      return { age, user: { name, access: { role, until: null } } }
    case 2:
      return { age, names: [name, role], scores: [1, 2.5, 30], groups: [{ id: 1 }, { id: 2 }] }
    default:
      return { age, greeting: `Grüß dich, ${name}! こんにちは 👋`, role }
  }
}

export const addUser = async (user) => resultFor(user)

export async function* rows(count) {
  for (let id = 0; id < count; id++) yield { id, name: `row ${id}`, score: id / 4 }
}

export const isValid = ({ name, age, role }) =>
  typeof name === 'string' && Number.isInteger(age) && age >= 0 && age <= 150 && (role === 'member' || role === 'admin')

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

export const announce = (port) => console.log(JSON.stringify({ url: `http://127.0.0.1:${port}` }))
