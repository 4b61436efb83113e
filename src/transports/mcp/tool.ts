import type { CallToolResult, Tool as ListedTool, StandardSchemaWithJSON } from '@modelcontextprotocol/server'
import type { JsonSchema, Values } from '../../arguments/declaration.js'
import { placedAt } from '../../arguments/dialects.js'
import { log } from '../../base/log.js'
import type { CatalogCommand } from '../../commands/definition/catalog.js'
import { losesLetters } from '../../commands/definition/tool-names.js'
import type { CommandOutput } from '../../commands/outcome/envelope.js'
import { offerArguments } from './input-schema.js'
import { contentOf, structuredOf } from './results.js'
import type { Sdk } from './sdk.js'

/** A tool has no field for its errors, and a model is not shown its title. */
function descriptionOf({ name, description, errors = [] }: CatalogCommand): string {
  const lines = errors.map((error) => `- ${error.name}${error.description ? `: ${error.description}` : ''}`)
  const paragraphs = [losesLetters(name) && name, description, errors.length > 0 && ['Errors:', ...lines].join('\n')]
  return paragraphs.filter(Boolean).join('\n\n')
}

/** Structured content is the envelope, so it is an object whatever the result is. Only a success holds the result. */
const outputSchemaOf = (result: JsonSchema): JsonSchema => ({
  type: 'object',
  properties: {
    status: { type: 'string', enum: ['success', 'info', 'warning', 'error'] },
    code: { type: 'integer' },
    message: { description: 'The result, or what went wrong' },
    timestamp: { type: 'string' },
  },
  required: ['status', 'code', 'message', 'timestamp'],
  anyOf: [
    { properties: { status: { const: 'success' }, message: placedAt('#/anyOf/0/properties/message', result) } },
    { properties: { status: { enum: ['info', 'warning', 'error'] } } },
    {
      properties: { unexpected: { const: true, description: 'The message is not what the command declares' } },
      required: ['unexpected'],
    },
  ],
})

/** One command as a tool. */
export class Tool {
  readonly command: CatalogCommand
  readonly listed: ListedTool
  readonly #sdk: Sdk
  readonly #restore: ((args: unknown) => unknown) | undefined
  #output: StandardSchemaWithJSON | undefined

  constructor(sdk: Sdk, command: CatalogCommand, name: string) {
    const { schema, restore } = offerArguments(command.arguments, command.schema)
    this.command = command
    this.#sdk = sdk
    this.#restore = restore
    this.listed = {
      name,
      title: command.name,
      description: descriptionOf(command),
      inputSchema: schema as ListedTool['inputSchema'],
      ...(command.result && { outputSchema: outputSchemaOf(command.result) }),
      ...(command.readOnly && { annotations: { readOnlyHint: true } }),
    }
  }

  /** The arguments under the command's own names. */
  argsOf(given: Values | undefined): Values | undefined {
    return this.#restore ? (this.#restore(given) as Values | undefined) : given
  }

  async resultOf(envelope: CommandOutput, revision: string): Promise<CallToolResult> {
    const structuredContent = structuredOf(envelope)
    // Nothing holds a command to its `result`, and a client would throw away the answer of a call that has had effects.
    if (envelope.status === 'success' && !(await this.#isAsDeclared(structuredContent))) {
      log('warn', 'a result is not what its command declares', { command: this.command.name })
      structuredContent.unexpected = true
    }
    const content = contentOf(envelope, this.command, revision)
    return { content, structuredContent, isError: envelope.status === 'error' }
  }

  async #isAsDeclared(structuredContent: unknown): Promise<boolean> {
    const { outputSchema } = this.listed
    if (!outputSchema) return true
    try {
      this.#output ??= this.#sdk.fromJsonSchema(outputSchema as Parameters<Sdk['fromJsonSchema']>[0])
      return !(await this.#output['~standard'].validate(structuredContent)).issues
    } catch {
      // A pattern can run out of stack on a long text.
      return false
    }
  }
}
