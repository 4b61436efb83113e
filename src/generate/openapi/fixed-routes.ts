import { asJson, plainFailures, schemaNamed } from './responses.js'

export const PARAMETERS = {
  TimeoutMs: {
    name: 'Cmdwire-Timeout-Ms',
    in: 'header',
    description: 'Ends a call with the reason `timeout` after this many milliseconds.',
    schema: { type: 'number', exclusiveMinimum: 0 },
  },
  IdempotencyKey: {
    name: 'Idempotency-Key',
    in: 'header',
    description: 'Makes the call run once, however often it is sent.',
    schema: { type: 'string', minLength: 1, maxLength: 256 },
  },
  LastEventId: {
    name: 'Last-Event-ID',
    in: 'header',
    description: 'A cursor, from which a subscription goes on. One that is too old gives 410.',
    schema: { type: 'string', maxLength: 1024 },
  },
}

export const parameterNamed = (name: keyof typeof PARAMETERS): object => ({ $ref: `#/components/parameters/${name}` })

const listOf = (name: string): object => asJson({ type: 'array', items: schemaNamed(name) })

/** The routes that every server has. */
export const FIXED_ROUTES = {
  '/batch': {
    post: {
      operationId: 'cmdwireBatch',
      summary: 'Run several calls side by side',
      parameters: [parameterNamed('TimeoutMs')],
      requestBody: { required: true, content: listOf('Request') },
      responses: {
        200: { description: 'An envelope for each request, in their order.', content: listOf('Envelope') },
        ...plainFailures([400, 401, 403, 413, 503]),
      },
    },
  },
  '/commands': {
    get: {
      operationId: 'cmdwireCatalog',
      summary: 'List the commands',
      responses: {
        200: { description: 'The catalog.', content: asJson(schemaNamed('Catalog')) },
        ...plainFailures([401, 403, 503]),
      },
    },
  },
  '/healthz': {
    get: {
      operationId: 'cmdwireHealth',
      summary: 'Tell whether the server takes calls',
      security: [],
      responses: {
        200: { description: 'It does.', content: asJson(schemaNamed('Envelope')) },
        ...plainFailures([403, 503]),
      },
    },
  },
}

export const FIXED_OPERATION_IDS = Object.values(FIXED_ROUTES).flatMap((methods) =>
  Object.values(methods).map(({ operationId }) => operationId),
)
