// Seeded apps that differ from each other in a few choices, each with values that its callers might send.
import { createHash } from 'node:crypto'
import { arg, command, createRegistry } from 'cmdwire'
import { z } from 'zod'

/** Defaults are values that no caller sends, so that one cannot pass for the other. */
export const DEFAULTS = [false, 77, 78, 'default', 'other default']

export const numberFor = (...parts) => createHash('sha1').update(parts.join('\n')).digest().readUInt32BE()

const UUID = '123e4567-e89b-12d3-a456-426614174000'
const BYTES = Buffer.from('abc')
const NAMES = [
  ['size', 'n', 'größe'],
  ['cache', 'dry-run', 'dryRun'],
  ['extra', 'noCache', 'grosse', 'json', 'progressToken', 'vs', 'v'],
]
const COMMANDS = ['user delete', 'user_delete', 'getScore', 'get-score', '3d render', 'tool_3d_render', 'getScore abc']

/** Each choice has a name, so changing one leaves the others as they were. */
function chooser(seed, edits, made) {
  const at = (place) => ({
    at: (step) => at(`${place}/${step}`),
    pick(name, ...options) {
      const key = `${place}:${name}`
      made.add(key)
      return options[(numberFor(seed, key) + (edits[key] ?? 0)) % options.length]
    },
    maybe(name, ...values) {
      return this.pick(name, {}, {}, ...values.map((value) => ({ [name]: value })))
    },
  })
  return at('')
}

/** Objects that each have one sample of every key, or leave a key out. */
function objectsOf(entries) {
  return Array.from({ length: 8 }, (_, round) =>
    Object.fromEntries(
      entries.flatMap(([key, { samples }]) => {
        const draw = numberFor(key, round)
        return round > 0 && draw % 3 === 0 ? [] : [[key, samples[round === 0 ? 0 : (draw >>> 4) % samples.length]]]
      }),
    ),
  )
}

const listsOf = ({ samples }) => [samples.slice(0, 2), [], samples[0], ...samples.map((sample) => [sample])]

/** `path` is the key that holds the object. Its own keys start with that, so no two places share a key. */
function zodObject(choose, path, declared, tag) {
  const keys = ['a', 'b', 'c']
    .map((letter) => path + letter)
    .filter((key) => choose.pick(`has ${key}`, true, true, false))
  const entries = keys.map((key) => [key, zodKey(choose.at(key), key, declared)])
  if (tag) entries.push(['kind', { type: z.literal(tag), samples: [tag] }])
  // A tag keeps the variants apart, so a key that another variant has is still new to this one.
  for (const [key] of entries) declared.add(tag ? `${tag} ${key}` : key)
  const kind = choose.pick('others', 'object', 'object', 'strictObject', 'looseObject')
  const type = z[kind](Object.fromEntries(entries.map(([key, { type }]) => [key, type])))
  const samples = objectsOf(entries).map((sample) => (tag ? { ...sample, kind: tag } : sample))
  return { type, samples: kind === 'looseObject' && path ? [...samples, { ...samples[0], other: 1 }] : samples }
}

function zodUnion(choose, path, declared) {
  const isTagged = choose.pick('tagged', true, false)
  const names = choose.pick('variants', ['p', 'q'], ['q', 'p'], ['p', 'q', 'r'], ['r', 'p', 'q'], ['p'])
  const variants = names.map((name) => zodObject(choose.at(name), path, declared, isTagged ? name : undefined))
  const types = variants.map(({ type }) => type)
  const type = isTagged ? z.discriminatedUnion('kind', types) : z.union(types)
  return { type, samples: variants.flatMap(({ samples }) => samples) }
}

function zodValue(choose, path, declared) {
  const leaves = [
    () => ({ type: choose.pick('whole', z.int(), z.number()), samples: [1, 3, 1.5], defaults: [77, 78] }),
    () => ({ type: z.string(), samples: ['abc', '1', 'null'], defaults: ['default', 'other default'] }),
    () => ({ type: z.boolean(), samples: [true, false], defaults: [false] }),
  ]
  const branches = [
    () => zodObject(choose, path, declared),
    () => zodUnion(choose, path, declared),
    () => {
      const item = zodValue(choose.at('item'), path, declared)
      return { type: z.array(item.type), samples: listsOf(item) }
    },
    () => {
      const { type, samples } = zodObject(choose, path, declared)
      return { type: z.union([type, z.string()]), samples: [...samples, 'abc'] }
    },
    () => ({ type: z.record(z.string(), z.number()), samples: [{ [`${path}a`]: 1, other: 2 }] }),
  ]
  return choose.pick('zod', ...leaves, ...(path.length < 2 ? branches : []))()
}

function zodKey(choose, path, declared) {
  const { type, samples, defaults = [] } = zodValue(choose, path, declared)
  const filled = defaults.flatMap((value) => [type.default(value), type.default(value).nullable()])
  const asText = samples.slice(0, 1).map((sample) => JSON.stringify(sample))
  return {
    type: choose.pick('absent', type, type.optional(), type.optional(), type.nullish(), ...filled),
    samples: [...samples, ...asText, null],
  }
}

function builtValue(choose, path, declared, own = {}) {
  const options = { ...own, ...choose.pick('nullable', {}, {}, {}, { nullable: true }) }
  const filled = (...values) => ({ ...options, ...(own.optional && choose.maybe('default', ...values)) })
  const leaves = [
    () => [
      arg[choose.pick('number', 'integer', 'number')]({ ...filled(77, 78), ...choose.maybe('min', 0, 2) }),
      [3, 1, 1.5, '3'],
    ],
    () => [arg.bigint(options), [3, '3']],
    () => [arg.string(filled('default', 'other default')), ['abc', '1', 'null', ' A']],
    () => [arg.flag({ ...own, position: undefined }), [true, false]],
    () => [arg.boolean(options), [true, false, '1']],
    () => [arg.uuid(options), [UUID, UUID.toUpperCase()]],
    () => [
      arg.enum({ a: choose.maybe('aliases', ['abc']), ...choose.maybe('b', {}, { value: 1 }) }, options),
      ['a', 'A', 'abc', 'b', 1],
    ],
    () => [arg.bytes(options), [BYTES]],
    () => [arg.bytes(options), [BYTES]],
    () => [arg.json({ type: 'object' }, options), [{ [`${path}a`]: 1, other: 2 }]],
    () => {
      const { type, samples } = zodValue(choose, path, declared)
      return [arg.schema(type, options), samples]
    },
  ]
  const branches = [
    () => {
      const item = builtValue(choose.at('item'), path, declared)
      return [arg.list(item.type, options), listsOf(item)]
    },
    () => {
      const keys = [`${path}a`, `${path}b`].filter((key) => choose.pick(`has ${key}`, true, true, false))
      const entries = keys.map((key) => {
        declared.add(key)
        return [key, builtValue(choose.at(key), key, declared, choose.at(key).maybe('optional', true, true))]
      })
      return [
        arg.object(Object.fromEntries(entries.map(([key, { type }]) => [key, type])), options),
        objectsOf(entries),
      ]
    },
  ]
  const [type, samples] = choose.pick('type', ...leaves, ...(path.length < 2 ? branches : []))()
  return { type, samples: [...samples, null] }
}

function builtArguments(choose, declared) {
  let operands = 0
  const entries = NAMES.flatMap((names, slot) => {
    const own = choose.at(slot)
    if (slot > 0 && own.pick('is left out', true, false)) return []
    const name = own.pick('name', ...names)
    const options = {
      ...own.pick('optional', { optional: true }, { optional: true }, {}),
      ...own.maybe('aliases', names.filter((other) => other !== name).slice(0, 1)),
      ...own.maybe('short', ['s', 'v', 'n'][slot]),
      ...(own.pick('is operand', false, false, false, true) && { position: operands++ }),
    }
    declared.add(name)
    return [[name, builtValue(own, 'xyz'[slot], declared, options)]]
  })
  return { type: Object.fromEntries(entries.map(([name, { type }]) => [name, type])), samples: objectsOf(entries) }
}

/**
 * An app whose first command is the one under test; undefined where the choices are a mistake. `edits` shifts choices
 * by their names, and `choices` lists those names. `declared` has each key that it names, at any depth.
 */
export function generatedApp(seed, edits, onRun) {
  const [choices, declared] = [new Set(), new Set()]
  const choose = chooser(seed, edits, choices)
  const make = choose.pick(
    'args',
    () => builtArguments(choose, declared),
    () => builtArguments(choose, declared),
    () => builtArguments(choose, declared),
    () => zodObject(choose, '', declared),
    () => zodUnion(choose, '', declared),
  )
  const names = [
    choose.pick('name', ...COMMANDS),
    choose.pick('other', ...COMMANDS, ...COMMANDS.flatMap(() => ['other', 'another'])),
  ]
  try {
    const { type, samples } = make()
    const commands = names.map((name, index) =>
      command({ name, args: index === 0 ? type : {}, readOnly: true, run: (args) => void onRun({ name, args }) }),
    )
    const newRegistry = () => createRegistry({ commands })
    return { newRegistry, catalog: newRegistry().describe(), samples, declared, choices: [...choices] }
  } catch (error) {
    if (error.name !== 'DefinitionError') throw error
  }
}
