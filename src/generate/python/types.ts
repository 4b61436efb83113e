import { type Names, pascalCase } from '../names.js'
import { type Field, type Literal, type Scalar, type Shape, UNKNOWN } from '../shapes.js'
import type { NamedShapes, Signature } from '../signatures.js'
import { isPlainKey } from './identifiers.js'
import { docstring, INDENT, stringLiteral, suite } from './syntax.js'

/** What is sent may be any sequence, which also spares callers the invariance of `List`. */
type ListType = 'Sequence' | 'List'

/** A key of a TypedDict, with its annotation. */
type Key = Field & { readonly type: string }

const SCALARS: Record<Exclude<Scalar, 'bytes'>, string> = {
  unknown: 'Any',
  string: 'str',
  integer: 'int',
  number: 'float',
  boolean: 'bool',
  null: 'None',
}

function literal(value: Literal): string {
  if (typeof value === 'boolean') return value ? 'True' : 'False'
  return typeof value === 'string' ? stringLiteral(value) : String(value)
}

const takesNull = (shape: Shape): boolean =>
  shape.kind === 'null' || (shape.kind === 'union' && shape.members.some(takesNull))

const hasPlainKeys = (keys: readonly Key[]): boolean =>
  keys.every(({ name }) => isPlainKey(name) && !(name === 'bytes' && keys.some(({ type }) => /\bbytes\b/.test(type))))

function typedDict(name: string, keys: readonly Key[], base = 'TypedDict'): string[] {
  const total = keys.some(({ required }) => !required) ? ', total=False' : ''
  if (hasPlainKeys(keys)) {
    const body = keys.flatMap(({ name: key, type, notes }) => [`${key}: ${type}`, ...docstring(notes)])
    return suite([`class ${name}(${base}${total}):`], body)
  }
  const entries = keys.map(({ name: key, type }) => `${INDENT}${stringLiteral(key)}: ${type},`)
  return [`${name} = TypedDict("${name}", {`, ...entries, `}${total})`]
}

/** Writes annotations, and collects the declarations and imports that they need. */
export class PythonTypes {
  readonly declarations: string[][] = []
  /** The names used from `typing` and `cmdwire`. */
  readonly imports = new Set<string>()
  readonly #names: Names
  readonly #bytes: string
  #leftOut: string | undefined

  /** `identifiers` are those of methods and parameters, one of which may hide the type `bytes`. */
  constructor(names: Names, identifiers: readonly string[]) {
    this.#names = names
    this.#bytes = identifiers.includes('bytes') ? '_bytes' : 'bytes'
    if (this.#bytes !== 'bytes') this.declarations.push([`${this.#bytes} = bytes`])
  }

  /** `title` names the TypedDict, where the shape needs one. */
  annotation(shape: Shape, title: string, list: ListType): string {
    const each = (shapes: readonly Shape[]): string[] => shapes.map((it) => this.annotation(it, title, list))
    switch (shape.kind) {
      case 'literals': {
        const exact = shape.values.filter((value) => typeof value !== 'number' || Number.isSafeInteger(value))
        const types = exact.length > 0 ? [this.#generic('Literal', exact.map(literal))] : []
        return this.#union(exact.length < shape.values.length ? [...types, 'float'] : types)
      }
      case 'union':
        return this.#union(each(shape.members))
      case 'tuple':
        // JSON is read into lists, which have one type for all their items.
        if (list === 'List') return this.#generic(list, [this.#union(each(shape.members))])
        return this.#generic('Tuple', each(shape.members))
      case 'bytes':
        return this.#bytes
      case 'stream': {
        const item = this.annotation(shape.item, `${title}Item`, list)
        return this.#union([this.#generic('Iterable', [item]), this.#generic('AsyncIterable', [item])])
      }
      case 'list':
        return this.#generic(list, [this.annotation(shape.item, `${title}Item`, list)])
      case 'map':
        return this.#generic('Dict', ['str', this.annotation(shape.item, `${title}Value`, list)])
      case 'object':
        if (shape.open) return this.#generic('Dict', ['str', 'Any'])
        return this.#declareObject(this.#names.take(title), shape.fields, list)
      case 'named':
        // It may be declared further down.
        return `"${shape.name}"`
      default:
        return SCALARS[shape.kind]
    }
  }

  /** The annotation and default of a parameter for which `None` is a value. */
  nullable(type: string, required: boolean): string {
    const members = [type.replace(/^Union\[(.*)\]$/s, '$1')]
    if (!/(^|, )None$/.test(members[0]!)) members.push('None')
    if (required) return this.#generic('Union', members)
    return this.orLeftOut(members)
  }

  /** The annotation and default of an optional parameter for which `None` would be sent as null. */
  orLeftOut(types: readonly string[]): string {
    if (!this.#leftOut) {
      this.#leftOut = this.#names.take('LeftOut')
      this.imports.add('Enum')
      const help = docstring(['The default of an argument for which None means null.'])
      this.declarations.push(suite([`class ${this.#leftOut}(_Enum):`], [...help, '', 'LEFT_OUT = 0']))
      this.declarations.push([`LEFT_OUT = ${this.#leftOut}.LEFT_OUT`])
    }
    return `${this.#union([...types, this.#leftOut])} = LEFT_OUT`
  }

  /** Declares the TypedDicts of answers given ahead, and of the functions that answer in each client. */
  declareQuestions({ title, asks, messages }: Signature): Record<'answers' | 'plain' | 'awaited', string> {
    this.imports.add('TypedDict')
    const answers = asks.map((ask) => this.annotation(ask.shape, `${title}Answer${pascalCase(ask.name)}`, 'Sequence'))
    // From a function, None is no answer, and NULL is null.
    const returned = answers.map((answer, index) => {
      if (!takesNull(asks[index]!.shape)) return answer
      this.imports.add('Null')
      return this.#union([answer, '_Null'])
    })
    const declare = (wanted: string, typeFor: (answer: string, index: number) => string, given = returned): string => {
      const name = this.#names.take(wanted)
      const keys = asks.map((ask, index) => ({ ...ask, required: false, type: typeFor(given[index]!, index) }))
      this.declarations.push(typedDict(name, keys))
      return name
    }
    const told = asks.map(({ name }) =>
      this.annotation(messages.get(name) ?? UNKNOWN, `${title}${pascalCase(name)}Message`, 'List'),
    )
    const giving = (index: number, type: string): string => `Callable[[${told[index]}], ${type}]`
    return {
      answers: declare(`${title}Answers`, (answer) => answer, answers),
      plain: declare(`${title}OnAsk`, (answer, index) => giving(index, `Optional[${answer}]`)),
      awaited: declare(`${title}AsyncOnAsk`, (answer, index) =>
        giving(index, this.#union([answer, 'None', this.#generic('Awaitable', [`Optional[${answer}]`])])),
      ),
    }
  }

  declareAll(shapes: NamedShapes, list: ListType): void {
    for (const [name, shape] of shapes) {
      if (shape.kind === 'object' && !shape.open) this.#declareObject(name, shape.fields, list)
      else {
        const type = this.annotation(shape, name, list)
        // By itself, a quoted name or None would be a value and not a type.
        const isValue = type.startsWith('"') || type === 'None'
        this.declarations.push([`${name} = ${isValue ? this.#generic('Union', [type]) : type}`])
      }
    }
  }

  #generic(name: string, parameters: readonly string[]): string {
    this.imports.add(name)
    return `${name}[${parameters.join(', ')}]`
  }

  #union(types: readonly string[]): string {
    const distinct = [...new Set(types)]
    return distinct.length === 1 ? distinct[0]! : this.#generic('Union', distinct)
  }

  #declareObject(name: string, fields: readonly Field[], list: ListType): string {
    this.imports.add('TypedDict')
    const keys = fields.map((it) => ({ ...it, type: this.annotation(it.shape, name + pascalCase(it.name), list) }))
    const required = keys.filter((key) => key.required)
    const optional = keys.filter((key) => !key.required)
    if (required.length === 0 || optional.length === 0) this.declarations.push(typedDict(name, keys))
    else {
      // Before Python 3.11, only inheritance mixes required and optional keys.
      const [first, second] = [`_Required${name}`, `_Optional${name}`]
      this.declarations.push(typedDict(first, required))
      if (hasPlainKeys(optional)) this.declarations.push(typedDict(name, optional, first))
      else this.declarations.push(typedDict(second, optional), typedDict(name, [], `${first}, ${second}`))
    }
    return name
  }
}
