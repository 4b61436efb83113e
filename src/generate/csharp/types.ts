import { ISO_LAYOUT } from '../../arguments/date-layout.js'
import { pascalCase } from '../names.js'
import { type Field, type Shape, UNKNOWN } from '../shapes.js'
import { choicesOf, type NamedShapes } from '../signatures.js'
import { enumDeclaration, namesOf, propertiesOf, recordDeclaration, unionDeclaration } from './declarations.js'
import type { Direction, Member, RecordType, Simple, Type, Variant } from './direction.js'
import { type CSharpFile, DAY } from './file.js'
import { identifiersFor, LONGEST_NAME, memberName } from './identifiers.js'
import { REWRITING, withConverter } from './rewriting.js'
import { CMDWIRE, ELEMENT, GENERIC, SYSTEM } from './syntax.js'
import { caseFor, constantOf, isAnyJson, markOf, type ObjectShape, scalarOf, variantsOf } from './variants.js'

/** By a shape's form, or else its kind. */
const SIMPLE: Readonly<Record<string, readonly [label: Simple, name: string]>> = {
  string: ['String', 'string'],
  int32: ['Int32', 'int'],
  integer: ['Int64', 'long'],
  number: ['Double', 'double'],
  boolean: ['Boolean', 'bool'],
  bytes: ['Bytes', 'byte[]'],
  bigint: ['BigInteger', `${SYSTEM}.Numerics.BigInteger`],
  uuid: ['Guid', `${SYSTEM}.Guid`],
  'date-time': ['Moment', `${SYSTEM}.DateTimeOffset`],
}

const WRAPPED = { name: 'value', identifier: 'Value', required: true, notes: ['What it holds.'], constant: undefined }

/** The body of a type's method. */
type Body = (direction: Direction) => readonly string[]

/** The C# types of what travels in one direction. It declares each, with its method, when it is first asked for. */
export class Types {
  readonly #file: CSharpFile
  readonly #direction: Direction
  readonly #named: NamedShapes
  /** Names that are already taken for a named shape, and wait for its declaration. */
  readonly #unused: Set<string>
  readonly #declared = new Map<Shape, Type>()
  readonly #codecs = new Map<string, string>()
  readonly #expanding = new Set<string>()

  constructor(file: CSharpFile, direction: Direction, named: NamedShapes) {
    this.#file = file
    this.#direction = direction
    this.#named = named
    this.#unused = new Set(named.keys())
  }

  /** `title` names the record or enum, where the shape needs one. */
  of(shape: Shape, title: string): Type {
    const known = this.#declared.get(shape)
    if (known) return known
    const type = this.#make(shape, title)
    if (['object', 'union', 'literals'].includes(shape.kind)) this.#declared.set(shape, type)
    return type
  }

  members(fields: readonly Field[], identifiers: readonly string[], title: string): Member[] {
    return fields.map((field, index) => {
      const constant = constantOf(field)
      const type = this.of(constant === undefined ? field.shape : scalarOf(constant), title + pascalCase(field.name))
      const optional = type.takesNull ? `${CMDWIRE}.Optional<${type.name}>` : `${type.name}?`
      return {
        ...field,
        identifier: identifiers[index]!,
        type,
        declared: field.required ? type.name : optional,
        constant,
      }
    })
  }

  #make(shape: Shape, title: string): Type {
    switch (shape.kind) {
      case 'named':
        return this.#expand(shape.name, title)
      case 'literals':
        return shape.values.every((value) => typeof value === 'string')
          ? this.#enum(shape.values, title)
          : this.#union([shape], title)
      case 'union':
        return this.#union(shape.members, title)
      case 'object':
        return this.#record(shape, title)
      case 'tuple': {
        if (shape.members.length === 1) return this.of({ kind: 'list', item: shape.members[0]! }, title)
        const items = shape.members.map((member, index) => this.of(member, `${title}Item${index + 1}`))
        return this.#plain('Tuple', `(${namesOf(items).join(', ')})`, (to) => to.tuple(items))
      }
      case 'list':
      case 'stream': {
        const item = this.of(shape.item, `${title}Item`)
        return this.#plain(`${item.label}List`, `${GENERIC}.IReadOnlyList<${item.name}>`, (to) => to.list(item))
      }
      case 'map': {
        const item = this.of(shape.item, `${title}Value`)
        return this.#plain(`${item.label}Map`, `${GENERIC}.IReadOnlyDictionary<string, ${item.name}>`, (to) =>
          to.map(item),
        )
      }
      default: {
        if (shape.form === 'date') return this.#plain('Day', DAY, (to) => to.day(shape.layout ?? ISO_LAYOUT))
        const [label, name] = SIMPLE[shape.form ?? shape.kind] ?? ['Json', this.#direction.anyJson]
        const type = this.#plain(label, name, (to) => [to.simple[label]])
        // A JsonElement can be JSON's null, but a JsonNode cannot.
        return label === 'Json' && this.#direction.verb === 'Write' ? this.#nullable(type) : type
      }
    }
  }

  /** C# has no name for a list of itself, so its items are any JSON. */
  #expand(name: string, title: string): Type {
    if (this.#expanding.has(name)) return this.of(UNKNOWN, name)
    this.#expanding.add(name)
    // zod only numbers its recursive schemas, so the place where one is first used names it better.
    const type = this.of(this.#named.get(name) ?? UNKNOWN, /Schema\d+$/.test(name) ? title : name)
    this.#expanding.delete(name)
    return type
  }

  #addCodec(codec: string, type: string, body: Body): void {
    const directions = this.#direction.verb === 'Read' ? [this.#direction, REWRITING] : [this.#direction]
    for (const direction of directions) this.#file.addCodec(direction.head(codec, type), body(direction))
  }

  /** `base` is the union whose methods serve a subclass that has none of its own. */
  #addDeclaration(name: string, codec: string, lines: string[], base?: string): void {
    const isReply = this.#direction.verb === 'Read'
    this.#file.declarations.push(isReply ? withConverter(this.#file, lines, { name, codec, base }) : lines)
  }

  /** A type that needs no declaration. Equal ones share their method. */
  #plain(label: string, name: string, body: Body): Type {
    const key = [name, ...body(this.#direction)].join('\n')
    let codec = this.#codecs.get(key)
    if (!codec) {
      codec = this.#file.codecName(this.#direction.verb, label)
      this.#codecs.set(key, codec)
      this.#addCodec(codec, name, body)
    }
    return { name, label, codec }
  }

  #nullable(type: Type): Type {
    if (type.takesNull || type.name === ELEMENT) return type
    const body: Body = (to) => to.nullable(type.codec)
    return { ...this.#plain(`${type.label}OrNull`, `${type.name}?`, body), takesNull: true }
  }

  /** Names a type now. `declare` runs later, and gives its declaration and the body of its method. */
  #declare(
    title: string,
    declare: (name: string, codec: string) => readonly [declaration: string[], body: Body],
  ): Type {
    const isOwnName = title.length <= LONGEST_NAME && this.#unused.delete(title)
    const name = isOwnName ? title : this.#file.typeName(title)
    const codec = this.#file.codecName(this.#direction.verb, name)
    this.#file.later(() => {
      const [declaration, body] = declare(name, codec)
      this.#addDeclaration(name, codec, declaration)
      this.#addCodec(codec, name, body)
    })
    return { name, label: name, codec }
  }

  #enum(words: readonly string[], title: string): Type {
    const members = identifiersFor(words, memberName).map((identifier, index) => [identifier, words[index]!] as const)
    return this.#declare(title, (name) => [enumDeclaration(name, members), (to) => to.choice(name, members)])
  }

  #record({ fields, open }: ObjectShape, title: string, base?: string): Type {
    return this.#declare(title, (name) => {
      const members = this.members(fields, propertiesOf(name, fields, open), name)
      const needed = members.filter(({ required, constant }) => required && constant === undefined)
      // A record already has a constructor that takes one of its own kind, to copy it.
      const copies = needed.length === 1 && needed[0]!.declared.replace(/\?$/, '') === name
      const type: RecordType = {
        name,
        members,
        parameters: copies ? [] : needed,
        other: open ? this.of(UNKNOWN, name) : undefined,
      }
      const about = `An object in ${this.#direction.verb === 'Write' ? 'a request' : 'a reply'}.`
      return [recordDeclaration(type, about, base), (to) => to.record(type)]
    })
  }

  #union(members: readonly Shape[], title: string): Type {
    const isValue = ({ kind }: Shape): boolean => kind !== 'null'
    const all = members.flatMap((member) => choicesOf(member, this.#named))
    const [only, ...others] = members.filter(isValue)
    const isOne = only && others.length === 0 && only.kind !== 'literals'
    const type = isOne ? this.of(only, title) : this.#oneOf(variantsOf(all.filter(isValue)), title)
    return all.every(isValue) ? type : this.#nullable(type)
  }

  #oneOf(shapes: readonly Shape[], title: string): Type {
    if (shapes.length <= 1) return this.of(shapes[0] ?? UNKNOWN, title)
    const isUnclear = this.#direction.verb === 'Read' && shapes.some((shape) => !caseFor(shape, shapes))
    if (isUnclear || isAnyJson(shapes) || shapes.includes(UNKNOWN)) return this.of(UNKNOWN, title)
    return this.#declare(title, (base, codec) => {
      const wrapped = new Map<string, string>()
      const variants = shapes.map((shape): Variant => {
        if (shape.kind === 'object') {
          const mark = markOf(shape, shapes)
          return {
            shape,
            wraps: false,
            ...this.#record(shape, base + pascalCase(String(mark?.values[0] ?? mark?.key ?? 'object')), base),
          }
        }
        const word = pascalCase(shape.kind === 'literals' ? 'choice' : shape.kind)
        const name = this.#file.typeName(base + word)
        const type = this.of(shape, `${name}Value`)
        const value = { ...WRAPPED, shape, type, declared: type.name }
        const record = { name, members: [value], parameters: [value], other: undefined }
        this.#addDeclaration(name, codec, recordDeclaration(record, `One kind of ${base}.`, base), base)
        if (!wrapped.has(type.name)) wrapped.set(type.name, name)
        return { shape, name, codec: type.codec, wraps: true }
      })
      return [unionDeclaration(base, namesOf(variants), wrapped), (to) => to.union(base, variants)]
    })
  }
}
