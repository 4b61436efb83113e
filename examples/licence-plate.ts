// A custom type whose `format` says how its text is laid out: "l" for a letter and "n" for a digit.
import { arg, command, createRegistry } from 'cmdwire'

interface Plate {
  readonly letters: string
  readonly digits: string
}

function parsePlate(text: string, format = 'llnnnll'): Plate {
  const layout = text.replace(/[a-z]/gi, 'l').replace(/\d/g, 'n')
  if (layout !== format) throw new Error(`expected ${format}, where l is a letter and n a digit`)
  return { letters: text.replace(/[^a-z]/gi, '').toUpperCase(), digits: text.replace(/\D/g, '') }
}

const register = command({
  name: 'register',
  description: 'Register a car and its trailer',
  args: {
    car: arg.custom({ type: 'plate', parse: parsePlate, format: 'llnnnll', example: 'AB123CD' }),
    trailer: arg.custom({ type: 'plate', parse: parsePlate, format: 'll-nnnn', optional: true }),
  },
  run: (plates) => plates,
})

export default createRegistry({ name: 'licence-plate', version: '1.0.0', commands: [register] })
