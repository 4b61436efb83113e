import type {
  CallToolResult,
  ContentBlock,
  Tool as ListedTool,
  StandardSchemaWithJSON,
} from '@modelcontextprotocol/server'
import type { Values } from '../../arguments/declaration.js'
import { holdsBytes } from '../../base/bytes.js'
import { log } from '../../base/log.js'
import type { CatalogCommand } from '../../commands/definition/catalog.js'
import { losesLetters } from '../../commands/definition/tool-names.js'
import { type CommandOutput, seal } from '../../commands/outcome/envelope.js'
import { refusal } from '../../commands/outcome/output.js'
import { offerArguments } from './input-schema.js'
import { OVER_THE_LIMIT, resultFitsLine } from './line-limit.js'
import { outputSchemaOf } from './output-schema.js'
import { detachBytes, structuredOf, withShortText } from './results.js'
import type { Sdk } from './sdk.js'

/** A tool has no field for its errors, and a model is not shown its title. */
function descriptionOf({ name, description, errors = [] }: CatalogCommand): string {
  const lines = errors.map((error) => `- ${error.name}${error.description ? `: ${error.description}` : ''}`)
  const paragraphs = [losesLetters(name) && name, description, errors.length > 0 && ['Errors:', ...lines].join('\n')]
  return paragraphs.filter(Boolean).join('\n\n')
}

const TOO_LARGE = refusal(
  'too-large',
  `The command has run, but its result is ${OVER_THE_LIMIT}. Ask for less, or connect over HTTP.`,
)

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

  /** A result says everything twice, as content and as structured content, unless one line must hold it and cannot. */
  async resultOf(envelope: CommandOutput, revision: string, isOnLines = false): Promise<CallToolResult> {
    const { name: command } = this.command
    const structured = structuredOf(envelope)
    // Nothing holds a command to its `result`, and a client would throw away the answer of a call that has had effects.
    const isUnexpected = envelope.status === 'success' && !(await this.#isAsDeclared(structured))
    if (isUnexpected) log('warn', 'a result is not what its command declares', { command })
    const resultWith = (content: ContentBlock[], structuredContent: object): CallToolResult => ({
      content,
      structuredContent: { ...structuredContent, ...(isUnexpected && { unexpected: true }) },
      isError: envelope.status === 'error',
    })
    const { noted, content } = detachBytes(envelope, this.command, revision)
    const whole = resultWith(content, structured)
    if (!isOnLines || resultFitsLine(whole)) return whole
    const once = resultWith(content.map(withShortText), holdsBytes(envelope) ? { ...noted, attached: true } : noted)
    if (resultFitsLine(once)) return once
    log('warn', 'a result is too large for MCP on stdio', { command })
    return this.resultOf(seal(TOO_LARGE), revision)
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
