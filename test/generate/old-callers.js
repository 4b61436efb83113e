// Makes an old caller's calls of two apps between which diff finds no break, and tells its parent where `run` got other
// values. It is a process of its own because runCli prints. Its arguments are the first seed and the number of seeds.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { inspect, isDeepStrictEqual } from 'node:util'
import { runCli } from 'cmdwire/cli'
import { createHandler } from 'cmdwire/http'
import { foldCommand } from '../../src/base/names.js'
import { signatureIn } from '../../src/commands/definition/signature.js'
import { diffCatalogs } from '../../src/generate/diff/index.js'
import { once } from '../support/deadline.js'
import { DEFAULTS, generatedApp, numberFor } from './generated-apps.js'

const folder = mkdtempSync(join(tmpdir(), 'cmdwire-callers-'))
const FILE = join(folder, 'abc')
writeFileSync(FILE, 'abc')

let handler
let ran
const server = createServer((request, response) => handler.request(request, response)).listen(0, '127.0.0.1')
await once(server, 'listening')

const isBytes = (value) => Buffer.isBuffer(value)
const json = (value) => JSON.stringify(value, (_, held) => (held?.type === 'Buffer' ? btoa('abc') : held))
const text = (value) => (typeof value === 'string' ? value : isBytes(value) ? btoa(value) : json(value))
/** A list repeats its name. */
const pairsOf = (args) => Object.entries(args).flatMap(([name, value]) => [value].flat().map((one) => [name, one]))
const query = (args) => String(new URLSearchParams(pairsOf(args).map(([name, value]) => [name, text(value)])))

async function send(path, body, headers, method = 'POST') {
  const response = await fetch(`http://127.0.0.1:${server.address().port}${path}`, { method, body, headers })
  return response.text()
}

const MCP = { 'content-type': 'application/json', accept: 'application/json, text/event-stream' }
const rpc = (path, method, params) => send(path, json({ jsonrpc: '2.0', id: 1, method, params }), MCP)

/** The first tool, as a host would have saved it. */
const firstTool = async () => JSON.parse(/\{.*\}/.exec(await rpc('/mcp', 'tools/list', {}))[0]).result.tools[0]

/** Ways to write the same arguments as words. */
function commandLines(signature, args) {
  const word = (value) => (isBytes(value) ? FILE : text(value))
  const pairs = pairsOf(args).map(([name, value]) => [signature.find(name) ?? { name, aliases: [] }, value])
  const isOperand = ([{ position }]) => position !== undefined
  const tersely = ([{ name, short }, value]) => {
    if (value === false || value === null) return `--no-${name}`
    return [`-${short ?? name}`, ...(value === true ? [] : [word(value)])]
  }
  const terse = pairs.flatMap(tersely)
  const letters = terse.filter((each) => /^-\w$/.test(each))
  return [
    [...pairs.map(([{ name, aliases }, value]) => `--${aliases[0] ?? name}=${word(value)}`), '--json'],
    pairs.flatMap(([{ name }, value]) => [`--${name}`, value === true ? '1' : word(value)]),
    terse,
    [`-${letters.toReversed().join('').replaceAll('-', '')}`, ...terse.filter((each) => !letters.includes(each))],
    [
      ...pairs.filter(isOperand).map(([, value]) => word(value)),
      ...pairs.filter((it) => !isOperand(it)).flatMap(tersely),
    ],
  ]
}

/** Each call has its way in, what it sends, and a function that makes it of an app. */
function callsWith(args, signature, tool) {
  const { name } = signature.command
  const path = `/commands/${name.replaceAll(' ', '/')}`
  const names = signature.parameters.map((parameter) => parameter.name)
  const list = names.slice(0, names.findLastIndex((each) => each in args) + 1).map((each) => args[each] ?? null)
  const keys = Object.keys(tool.inputSchema.properties)
  const keyed = Object.fromEntries(Object.entries(args).map(([key, value]) => [keys[names.indexOf(key)], value]))
  const form = new FormData()
  for (const [key, value] of pairsOf(args)) form.append(key, isBytes(value) ? new Blob([value]) : text(value))
  const raw = Object.keys(args).flatMap((key) => {
    const { [key]: body, ...others } = args
    const headers = { 'content-type': 'application/octet-stream' }
    return isBytes(body) ? [['a raw body', key, () => send(`${path}?${query(others)}`, body, headers)]] : []
  })
  const lines = commandLines(signature, args).map((words) => [...name.split(' '), ...words])
  return [
    ['JSON', args, () => send(path, json(args))],
    ['a form', query(args), () => send(path, query(args))],
    ['a query', query(args), () => send(`${path}?${query(args)}`, undefined, {}, 'GET')],
    ['a multipart form', args, () => send(path, form)],
    ['JSON-RPC by position', list, () => rpc('/jsonrpc', name, list)],
    ['JSON-RPC by name', args, () => rpc('/jsonrpc', name, { progressToken: 1, ...args })],
    ['MCP', keyed, () => rpc('/mcp', 'tools/call', { name: tool.name, arguments: keyed })],
    ...raw,
    ...lines.map((argv) => ['a command line', argv, (app) => runCli(app.newRegistry(), { argv, exit: false })]),
  ]
}

async function whileServing(app, use) {
  handler = await createHandler(app.newRegistry(), { mcp: true, jsonrpc: true, console: false })
  return use().finally(() => handler.close())
}

async function outcomeOf(call, app) {
  ran = undefined
  await call(app)
  return ran
}

/** The calls that reach the old app's first command, each with what that got. */
async function oldCalls(old) {
  const [signature, tool] = [signatureIn(old.catalog, old.catalog.commands[0].name), await firstTool()]
  const calls = []
  for (const args of new Map(old.samples.map((sample) => [json(sample), sample])).values()) {
    for (const [way, sent, call] of callsWith(args, signature, tool)) {
      const got = await outcomeOf(call, old)
      if (got?.name === signature.command.name) calls.push({ way, sent, call, got })
    }
  }
  return calls
}

const isObject = (value) => value?.constructor === Object

/** Equal, but for what the new definition asks for: a bigint for an integer, a list of one, and a new key's default. */
function isKept(was, is, declared) {
  if (typeof is === 'bigint' && typeof was === 'number') return is === BigInt(was)
  if (Array.isArray(is) && was !== undefined && was !== null) {
    const items = Array.isArray(was) ? was : [was]
    return items.length === is.length && items.every((item, at) => isKept(item, is[at], declared))
  }
  if (!isObject(was) || !isObject(is)) return isDeepStrictEqual(was, is)
  const isNew = (key) => !(key in was) && !declared.has(was.kind ? `${was.kind} ${key}` : key)
  return Object.keys({ ...was, ...is }).every((key) =>
    isNew(key) ? DEFAULTS.includes(is[key]) : isKept(was[key], is[key], declared),
  )
}

/** An argument that was renamed, and keeps its old name as an alias, is compared under the old name. */
function isSameRun(was, is, old, now) {
  if (!is || foldCommand(is.name) !== foldCommand(was.name)) return false
  const signature = signatureIn(now.catalog, is.name)
  const oldNames = new Map(old.catalog.commands[0].arguments.map(({ name }) => [signature.find(name)?.name, name]))
  const renamed = Object.entries(is.args).map(([name, value]) => [oldNames.get(name) ?? name, value])
  return isKept({ ...was.args }, Object.fromEntries(renamed), old.declared)
}

const report = { pairs: 0, reported: 0, calls: {}, failures: [] }
const onRun = (got) => {
  ran = got
}

/** Each choice is changed once, and some together with another. */
const editsOf = ({ choices }, seed) =>
  choices.map((choice) => {
    const draw = numberFor(seed, choice, 'edit')
    const second = draw % 4 === 0 && { [choices[(draw >>> 8) % choices.length]]: 1 }
    return { ...second, [choice]: 1 + 2 * ((draw >>> 4) % 8) }
  })

async function tryNeighbours(seed) {
  const old = generatedApp(seed, {}, onRun)
  let calls
  for (const edits of old ? editsOf(old, seed) : []) {
    const now = generatedApp(seed, edits, onRun)
    if (!now || isDeepStrictEqual(old.catalog, now.catalog)) continue
    if (diffCatalogs(old.catalog, now.catalog).length > 0) {
      report.reported++
      continue
    }
    report.pairs++
    calls ??= await whileServing(old, () => oldCalls(old))
    await whileServing(now, async () => {
      for (const { way, sent, call, got } of calls) {
        report.calls[way] = (report.calls[way] ?? 0) + 1
        const gets = await outcomeOf(call, now)
        if (isSameRun(got, gets, old, now)) continue
        const details = inspect(
          { sent, got, gets },
          { depth: null, breakLength: Number.POSITIVE_INFINITY, compact: true },
        )
        return report.failures.push(`Seed ${seed} with ${json(edits)}, by ${way}: ${details}`)
      }
    })
  }
}

const [first, count] = process.argv.slice(2).map(Number)
try {
  for (let seed = first; seed < first + count; seed++) await tryNeighbours(seed)
} catch (error) {
  report.failures.push(error.stack)
}
rmSync(folder, { recursive: true })
process.send(report, () => process.exit())
