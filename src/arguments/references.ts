import { isRecord } from '../base/json-text.js'
import type { JsonSchema } from './declaration.js'
import { mapSubschemas, schemaFor } from './subschemas.js'

/** A schema with an `$id`, or the outermost one: what "#" means inside it. */
interface Resource {
  readonly uri: string
  readonly root: JsonSchema
  readonly parent: Resource | undefined
  readonly anchors: Map<string, JsonSchema>
}

const absolute = (uri: string, base: string): string => (URL.canParse(uri, base) ? new URL(uri, base).href : uri)

const isWithin = (inner: Resource | undefined, outer: Resource): boolean =>
  inner !== undefined && (inner === outer || isWithin(inner.parent, outer))

function decoded(fragment: string): string {
  try {
    return decodeURIComponent(fragment)
  } catch {
    return fragment
  }
}

function follow({ root, anchors }: Resource, fragment: string): unknown {
  if (fragment !== '' && !fragment.startsWith('/')) return anchors.get(fragment)
  let value: unknown = root
  for (const step of fragment.split('/').slice(1)) {
    const key = step.replaceAll('~1', '/').replaceAll('~0', '~')
    value = Object.hasOwn(Object(value), key) ? Object(value)[key] : undefined
  }
  return value
}

/** Finds what each `$ref` of a schema points at. No object may stand in two places of the schema. */
export class References {
  /** The target of each schema that has a reference. One that points outside the schema has none. */
  readonly targets = new Map<JsonSchema, JsonSchema>()
  readonly #resources: Resource[] = []
  readonly #homes = new Map<JsonSchema, Resource>()
  readonly #idKeyword: string

  constructor(root: JsonSchema, idKeyword = '$id') {
    this.#idKeyword = idKeyword
    this.#index(root, this.#addResource('cmdwire:/', root, undefined))
    // The map grows while it is walked, where a target lies under an unknown keyword.
    for (const [schema, home] of this.#homes) {
      const reference = schema.$ref ?? schema.$dynamicRef ?? schema.$recursiveRef
      if (typeof reference !== 'string') continue
      const [uri = '', fragment = ''] = reference.split('#')
      const resource = uri === '' ? home : this.#nearest(absolute(uri, home.uri), home)
      const found = resource && follow(resource, decoded(fragment))
      const target = typeof found === 'boolean' ? schemaFor(found) : found
      if (!resource || !isRecord(target)) continue
      this.targets.set(schema, schema.$ref === undefined ? this.#outermost(target, root) : target)
      this.#index(target, resource)
    }
  }

  /** A dynamic reference goes to the outermost schema with its target's anchor. Only the root is always among them. */
  #outermost(target: JsonSchema, root: JsonSchema): JsonSchema {
    if (target.$recursiveAnchor === true && root.$recursiveAnchor === true) return root
    const rival = this.#homes.get(root)!.anchors.get(String(target.$dynamicAnchor))
    return rival?.$dynamicAnchor === undefined ? target : rival
  }

  #addResource(uri: string, root: JsonSchema, parent: Resource | undefined): Resource {
    const resource = { uri, root, parent, anchors: new Map() }
    this.#resources.push(resource)
    return resource
  }

  #index(schema: JsonSchema, outer: Resource): void {
    if (this.#homes.has(schema)) return
    // Draft 7 writes an anchor as the fragment of an `$id`.
    const id = schema[this.#idKeyword]
    const [uri, fragment] = typeof id === 'string' ? id.split('#') : []
    const home = uri ? this.#addResource(absolute(uri, outer.uri), schema, outer) : outer
    for (const anchor of [fragment, schema.$anchor, schema.$dynamicAnchor]) {
      if (typeof anchor === 'string') home.anchors.set(anchor, schema)
    }
    this.#homes.set(schema, home)
    mapSubschemas(schema, (subschema) => {
      this.#index(subschema, home)
      return subschema
    })
  }

  /** Each argument's schema is written by itself, so two of them may use one `$id`. */
  #nearest(uri: string, from: Resource | undefined): Resource | undefined {
    if (!from) return undefined
    return this.#resources.find((it) => it.uri === uri && isWithin(it, from)) ?? this.#nearest(uri, from.parent)
  }
}
