import catalogSchema from '../../../protocol/catalog.schema.json' with { type: 'json' }
import envelopeSchema from '../../../protocol/envelope.schema.json' with { type: 'json' }
import requestSchema from '../../../protocol/request.schema.json' with { type: 'json' }
import type { JsonSchema } from '../../arguments/declaration.js'
import { isStreamArgument } from '../../arguments/marks.js'
import { mapSubschemas } from '../../arguments/subschemas.js'
import type { Catalog, CatalogCommand } from '../../commands/definition/catalog.js'
import { separate } from '../definitions.js'
import { Names, pascalCase } from '../names.js'
import { proseLines } from '../text.js'
import { describeArguments, parametersBesideRaw, queryParameter, rawReply, uploadBodies } from './bodies.js'
import { FIXED_OPERATION_IDS, FIXED_ROUTES, PARAMETERS, parameterNamed } from './fixed-routes.js'
import {
  asJson,
  asJsonOrStream,
  CALL_FAILURES,
  declaredEnvelope,
  declaredFailures,
  envelopeWith,
  FAILURE_RESPONSES,
  FAILURE_SCHEMAS,
  itemStreams,
  SCHEMAS,
  schemaNamed,
} from './responses.js'

/** What a server knows of itself, and its catalog does not say. */
export interface Deployment {
  /** The path that the routes are mounted under. */
  readonly prefix?: string
  readonly authenticates?: boolean
}

/** The document's named schemas. */
class Schemas {
  readonly byName: Record<string, JsonSchema> = { ...FAILURE_SCHEMAS }
  readonly #names = new Names(Object.keys(FAILURE_SCHEMAS))

  /** Adds a schema as it is, and returns a reference to it. */
  add(title: string, schema: JsonSchema): JsonSchema {
    const name = this.#names.take(title)
    this.byName[name] = schema
    return schemaNamed(name)
  }

  /** As `add`, for a schema that was written to stand alone. */
  embed(title: string, source: JsonSchema): JsonSchema {
    const { schema, definitions } = separate(source, title, this.#names, SCHEMAS)
    const reference = this.add(title, schema)
    for (const [name, definition] of definitions) this.byName[name] = definition
    return reference
  }

  /** The schema behind a reference that `add` or `embed` gave. */
  at({ $ref }: JsonSchema): JsonSchema {
    return this.byName[String($ref).slice(SCHEMAS.length)]!
  }
}

/** Encoding also keeps braces from being read as a path's parameters. A lone surrogate has no encoding. */
const pathOf = (command: string): string =>
  `/commands/${command
    .replace(/\p{Cs}/gu, '\ufffd')
    .split(' ')
    .map(encodeURIComponent)
    .join('/')}`

function answersHeader(answers: JsonSchema): object {
  const description = "Answers the command's questions ahead, as a JSON object in ASCII. An open one gives 428."
  return { name: 'Cmdwire-Answers', in: 'header', description, content: asJson(answers) }
}

function success(command: CatalogCommand, title: string, schemas: Schemas): object {
  const { result, yields } = command
  const message = result && schemas.embed(`${title}Result`, result)
  const reply = schemas.add(
    `${title}Reply`,
    envelopeWith({ status: { enum: ['success', 'warning', 'info'] }, message }),
  )
  const items = yields && { type: 'array', items: schemas.embed(`${title}Item`, yields) }
  const streams = items && itemStreams(schemas.add(`${title}Streamed`, envelopeWith({ items })), reply)
  return {
    description: 'Success, warning or info. A stream that has sent an interim envelope may still end in an error.',
    content: { ...asJsonOrStream(reply), ...streams, ...rawReply(command) },
  }
}

function failures({ errors = [] }: CatalogCommand, title: string, schemas: Schemas): object {
  const declared = errors.map((error) => {
    const name = title + pascalCase(error.name)
    const data = error.data && schemas.embed(`${name}Data`, error.data)
    return { error, schema: schemas.add(`${name}Error`, declaredEnvelope(error, data)) }
  })
  return { ...CALL_FAILURES, ...declaredFailures(declared) }
}

/** openapi-typescript takes a key with a `default` for one that is always there, and would make callers send it. */
function withDefaultsInWords(schema: JsonSchema): JsonSchema {
  const { default: value, ...rest } = { ...schema, ...mapSubschemas(schema, withDefaultsInWords) }
  if (value === undefined) return rest
  return { ...rest, description: [rest.description ?? [], `Default: ${JSON.stringify(value)}`].flat().join('\n\n') }
}

function needsKey({ required, anyOf, oneOf }: JsonSchema): boolean {
  const variants = anyOf ?? oneOf
  return (Array.isArray(required) && required.length > 0) || (Array.isArray(variants) && variants.every(needsKey))
}

/** A command's POST, and its GET where it changes nothing. */
function operations(command: CatalogCommand, schemas: Schemas, ids: Names): object {
  const { name, description, schema, union, yields, answers, readOnly } = command
  const title = pascalCase(name)
  const body = schemas.embed(`${title}Args`, withDefaultsInWords(union ?? schema))
  // A query cannot be a union, so it takes the keys of all variants.
  const all = describeArguments(command, schemas.at(union ? schemas.embed(`${title}Keys`, schema) : body))
  const takesKey = !yields && !command.arguments.some(isStreamArgument)
  const headers = [
    parameterNamed('TimeoutMs'),
    answers && answersHeader(schemas.embed(`${title}Answers`, withDefaultsInWords(answers))),
    yields && parameterNamed('LastEventId'),
  ].filter(Boolean)
  const shared = {
    summary: proseLines(description)[0] ?? name,
    description: description || undefined,
    security: command.public && [],
    responses: { 200: success(command, title, schemas), ...failures(command, title, schemas) },
  }
  const post = {
    operationId: ids.take(title[0]!.toLowerCase() + title.slice(1)),
    ...shared,
    parameters: [...headers, ...(takesKey ? [parameterNamed('IdempotencyKey')] : []), ...parametersBesideRaw(all)],
    requestBody: {
      required: needsKey(schema) || (union !== undefined && needsKey(union)),
      content: { ...asJson(body), ...uploadBodies(all) },
    },
  }
  if (!readOnly) return { post }
  const parameters = [...headers, ...all.map(queryParameter)]
  return { post, get: { operationId: ids.take(`${post.operationId}ByGet`), ...shared, parameters } }
}

/** The OpenAPI 3.1 description of a server with this catalog. */
export function openApiDocument(catalog: Catalog, { prefix, authenticates }: Deployment = {}): object {
  const schemas = new Schemas()
  schemas.embed('Envelope', envelopeSchema)
  schemas.embed('Catalog', catalogSchema)
  // A batch holds calls, and no cancels.
  schemas.embed('Request', { ...requestSchema.oneOf[0], $defs: requestSchema.$defs })
  const ids = new Names(FIXED_OPERATION_IDS)
  const calls = catalog.commands.map((command) => [pathOf(command.name), operations(command, schemas, ids)])
  return {
    openapi: '3.1.0',
    info: { title: catalog.name, version: catalog.version, description: catalog.description },
    servers: [{ url: prefix || '/' }],
    security: authenticates ? [{ bearer: [] }] : undefined,
    paths: { ...Object.fromEntries(calls), ...FIXED_ROUTES },
    components: {
      schemas: schemas.byName,
      responses: FAILURE_RESPONSES,
      parameters: PARAMETERS,
      securitySchemes: authenticates ? { bearer: { type: 'http', scheme: 'bearer' } } : undefined,
    },
  }
}

/** The same as JSON text. */
export const generate = (catalog: Catalog): string => `${JSON.stringify(openApiDocument(catalog), null, 2)}\n`
