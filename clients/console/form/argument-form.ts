import type { Issue } from '../../../src/arguments/issue.js'
import { SchemaTypes } from '../../../src/arguments/schema-types.js'
import type { CatalogCommand } from '../../typescript/browser.js'
import { element } from '../dom.js'
import type { Values } from '../values.js'
import { focusOn } from './control.js'
import { controlFor } from './controls.js'
import { Field, schemaAt, valuesOf } from './field.js'

/** The fields of one command, or of one question. */
export class ArgumentForm {
  readonly element: HTMLElement
  readonly #fields: readonly Field[]
  /** For issues that belong to no field, such as those of the arguments as a whole. */
  readonly #issue = element('p', { class: 'issue' })

  constructor(command: Pick<CatalogCommand, 'arguments' | 'schema'>) {
    const types = new SchemaTypes(command.schema)
    this.#fields = command.arguments.map((argument) => {
      const schema = schemaAt(types, command.schema, argument)
      const secret = argument.secret === true
      return new Field({ argument, schema, types, initial: argument.example, secret, isItem: false }, controlFor)
    })
    const none = this.#fields.length === 0 && element('p', { class: 'muted' }, 'This command takes no arguments.')
    this.element = element('div', { class: 'fields' }, none, ...this.#fields.map((field) => field.element), this.#issue)
  }

  focus(): void {
    if (this.#fields[0]) focusOn(this.#fields[0].control)
  }

  /** The arguments to send. They are complete only where there are no issues. */
  read({ masked }: { masked: boolean }): { args: Values; issues: Issue[] } {
    const issues: Issue[] = []
    const args = valuesOf(this.#fields, ({ name }) => ({
      masked,
      refuse: (message) => issues.push({ argument: name, problem: 'invalid', message }),
    }))
    return { args, issues }
  }

  /** Shows these issues in place of the last, and moves focus to the first field that has one. */
  showIssues(issues: readonly Issue[]): void {
    let first: Field | undefined
    for (const field of this.#fields) {
      const messages = issues.filter(({ argument }) => argument === field.name).map(({ message }) => message)
      field.showIssues(messages)
      if (messages.length > 0) first ??= field
    }
    const others = issues.filter(({ argument }) => !this.#fields.some(({ name }) => name === argument))
    this.#issue.textContent = others.map(({ message }) => message).join('\n')
    if (!first) return
    focusOn(first.control)
    first.element.scrollIntoView({ block: 'nearest' })
  }
}
