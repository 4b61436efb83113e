// Whatever draft an arg.json schema is in, the server and every published form of it give the same verdicts.
import { arg, command, createRegistry } from 'cmdwire'
import t from 'tap'
import { openApiDocument } from '../../src/generate/openapi/index.js'
import { newAjv } from '../support/schemas.js'

const draft = (number) => `http://json-schema.org/draft-0${number}/schema#`
const DRAFT_2019 = 'https://json-schema.org/draft/2019-09/schema'
const ID = 'https://schemas.example/tree'
const integer = { type: 'integer' }
const tree = (kid) => ({ type: 'object', properties: { kid } })
const TREES = [[{ kid: { kid: {} } }], [{ kid: { kid: 1 } }]]

/** By title: a schema, values that it allows, and values that it refuses. */
const CASES = {
  $async: [{ $async: true, ...integer }, [1], ['no']],
  true: [true, [1, {}], []],
  false: [false, [], [1, {}]],
  'its own $id': [{ $id: ID, ...tree({ $ref: ID }) }, ...TREES],
  'a reference to the root': [tree({ $ref: '#' }), ...TREES],
  'a root $ref': [{ $ref: '#/$defs/a~1b', $defs: { 'a/b': tree({ $ref: '#/$defs/a~1b' }) } }, ...TREES],
  'a target under an unknown keyword': [
    { $ref: '#/components/t', components: { t: tree({ $ref: '#/components/t' }) } },
    ...TREES,
  ],
  'a target that is false': [{ ...tree({ $ref: '#/$defs/no' }), $defs: { no: false } }, [{}], [{ kid: 1 }]],
  'a $ref that is only data': [{ const: { $ref: '#' } }, [{ $ref: '#' }], [{}]],
  'draft-04 id': [{ $schema: draft(4), id: ID, ...tree({ $ref: ID }) }, ...TREES],
  'draft-04 bounds': [
    { $schema: draft(4), minimum: 1, exclusiveMinimum: true, maximum: 3, exclusiveMaximum: false },
    [2, 3],
    [1, 4],
  ],
  'draft-06 anchors': [
    { $schema: draft(6), items: { $ref: '#n' }, definitions: { n: { $id: '#n', ...integer } } },
    [[1]],
    [['a']],
  ],
  'draft-07 tuples': [
    { $schema: draft(7), items: [integer, { $ref: '#/items/0' }], additionalItems: false },
    [[1, 2]],
    [
      [1, 'a'],
      [1, 2, 3],
    ],
  ],
  'draft-07 dependencies': [
    { $schema: draft(7), dependencies: { a: ['b'], c: { required: ['d'] } } },
    [{ a: 1, b: 1 }],
    [{ a: 1 }, { c: 1 }],
  ],
  'draft-07 knows no later keyword': [{ $schema: draft(7), unevaluatedProperties: false }, [{ a: 1 }], []],
  '2019-09 recursion': [{ $schema: DRAFT_2019, $recursiveAnchor: true, ...tree({ $recursiveRef: '#' }) }, ...TREES],
  'a dynamic reference': [
    {
      $id: `${ID}/named`,
      $dynamicAnchor: 'n',
      $ref: ID,
      required: ['name'],
      $defs: { t: { $id: ID, $dynamicAnchor: 'n', ...tree({ $dynamicRef: '#n' }) } },
    },
    [{ name: 1, kid: { name: 2 } }],
    [{ name: 1, kid: {} }],
  ],
  nullable: [tree({ ...integer, nullable: true }), [{ kid: null }], [{ kid: 'a' }]],
  'an infinite bound': [{ minimum: 0, maximum: Number.POSITIVE_INFINITY }, [1], [-1]],
  uniqueItems: [
    { uniqueItems: true },
    [[1, '1', [1], { a: 1 }, { a: 2 }]],
    [
      [{ a: 1, b: 2 }, 0, { b: 2, a: 1 }],
      [0, -0],
    ],
  ],
}

for (const [title, [schema, allowed, refused]] of Object.entries(CASES)) {
  t.test(title, async (t) => {
    const optional = { optional: true }
    const args = {
      value: arg.json(schema, optional),
      deep: arg.list(arg.object({ 'a/b ü': arg.json(schema) }), optional),
    }
    const registry = createRegistry({ commands: [command({ name: 'c', args, result: args.value, run() {} })] })
    const [described] = registry.describe().commands
    const byCatalog = newAjv().compile(described.schema)
    const byResult = newAjv().compile(described.result)
    const { components } = JSON.parse(JSON.stringify(openApiDocument(registry.describe())))
    const byOpenApi = newAjv().compile({ $ref: '#/components/schemas/CArgs', components })
    for (const value of [...allowed, ...refused]) {
      const isAllowed = allowed.includes(value)
      t.equal(byResult(value), isAllowed)
      for (const sent of [{ value }, { deep: [{ 'a/b ü': value }] }]) {
        const { reason } = await registry.execute('c', sent)
        const expected = [isAllowed ? undefined : 'invalid-arguments', isAllowed, isAllowed]
        t.strictSame([reason, byCatalog(sent), byOpenApi(sent)], expected, JSON.stringify(sent))
      }
    }
  })
}

t.test('a schema that cannot work is a mistake in the definition', async (t) => {
  const cyclic = {}
  cyclic.not = cyclic
  for (const [schema, message] of [
    [{ $schema: draft(3) }, /"value\[\]": its \$schema .* is none of/],
    [{ $ref: 'other.json' }, /"other.json" points at nothing/],
    [{ $ref: '#' }, /leads only back to itself/],
    [tree({ type: 'int' }), /there is no type "int"/],
    [tree({ required: true }), /"required" must be a list/],
    [{ minimum: '1' }, /"minimum" must be a number/],
    [{ pattern: '(' }, /Invalid regular expression/],
    [cyclic, /is not JSON/],
  ]) {
    const commands = [command({ name: 'c', args: { value: arg.list(arg.json(schema)) }, run() {} })]
    t.throws(() => createRegistry({ commands }), { name: 'DefinitionError', message })
  }
})

t.test('a value may be asked to be a schema itself', async (t) => {
  for (const $ref of [draft(7), 'https://json-schema.org/draft/2020-12/schema']) {
    const registry = createRegistry({
      commands: [command({ name: 'c', args: { value: arg.json({ $ref }) }, run() {} })],
    })
    t.equal((await registry.execute('c', { value: integer })).status, 'success')
    t.equal((await registry.execute('c', { value: { type: 5 } })).reason, 'invalid-arguments')
  }
})
