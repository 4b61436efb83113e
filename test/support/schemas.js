import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import Ajv from 'ajv/dist/2020.js'
import addFormats from 'ajv-formats'
import { ROOT } from './processes.js'

export const newAjv = () => addFormats(new Ajv({ strict: false }))
export const readSchema = (name) => JSON.parse(readFileSync(join(ROOT, `protocol/${name}.schema.json`), 'utf8'))

const ajv = newAjv()
function conformsTo(name) {
  const validate = ajv.compile(readSchema(name))
  return (value) => {
    if (!validate(value)) throw new Error(`not a valid ${name}: ${ajv.errorsText(validate.errors)}`)
    return value
  }
}

export const validRequest = conformsTo('request')
export const validEnvelope = conformsTo('envelope')
export const validCatalog = conformsTo('catalog')
