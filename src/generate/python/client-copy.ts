import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { OWN_URL } from '../../base/own-url.js'

const PACKAGE = 'cmdwire'
/** Only its being there counts, so it has no mark, and one that is there is left alone. */
const TYPED = 'py.typed'

/** A file's first line, which every later release must know. It has the name, so that a user's copy does not count. */
const markOf = (name: string): string => `# ${name} is written by "cmdwire generate --with-client". Edits are lost.`

function isMarked(folder: string, name: string): boolean {
  const path = join(folder, name)
  return lstatSync(path).isFile() && readFileSync(path, 'utf8').trimStart().startsWith(markOf(name))
}

function installedModules(): Map<string, string> {
  const folder = fileURLToPath(new URL(`../clients/python/${PACKAGE}`, OWN_URL))
  const names = readdirSync(folder).filter((name) => name.endsWith('.py'))
  return new Map(names.map((name) => [name, readFileSync(join(folder, name), 'utf8')]))
}

const inTheWay = (path: string): Error =>
  new Error(`${path} is in the way, and was not written by --with-client. Move it, or give --out another folder.`)

/** The client package beside a generated module. Making one checks that it can be written, and changes nothing. */
export class ClientCopy {
  /** How the generated module imports it. */
  readonly importedAs: string
  readonly #folder: string
  readonly #modules = installedModules()
  readonly #earlier: readonly string[] = []

  constructor(generatedFile: string) {
    const parent = dirname(generatedFile)
    if ([PACKAGE, `${PACKAGE}.py`].includes(basename(generatedFile).toLowerCase())) {
      throw new Error(`The package "${PACKAGE}" would hide a module of its name. Give --out another, such as api.py.`)
    }
    this.importedAs = existsSync(join(parent, '__init__.py')) ? `.${PACKAGE}` : PACKAGE
    const folder = join(parent, PACKAGE)
    this.#folder = folder
    const found = lstatSync(folder, { throwIfNoEntry: false })
    if (!found) return
    if (!found.isDirectory()) throw inTheWay(folder)
    const names = readdirSync(folder).filter((name) => name !== '__pycache__')
    this.#earlier = names.filter((name) => name.endsWith('.py') && isMarked(folder, name))
    if (names.length > 0 && this.#earlier.length === 0) throw inTheWay(folder)
    // Some file systems ignore case.
    const taken = names.find((name) => this.#modules.has(name.toLowerCase()) && !this.#earlier.includes(name))
    if (taken) throw inTheWay(join(folder, taken))
  }

  write(): void {
    const folder = this.#folder
    mkdirSync(folder, { recursive: true })
    for (const [name, text] of this.#modules) writeFileSync(join(folder, name), `${markOf(name)}\n${text}`)
    if (!readdirSync(folder).includes(TYPED)) writeFileSync(join(folder, TYPED), '')
    for (const name of this.#earlier) if (!this.#modules.has(name)) rmSync(join(folder, name))
  }
}
