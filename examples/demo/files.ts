import { appendFile, readFile, stat, unlink, writeFile } from 'node:fs/promises'
import { arg, CommandError, command, output } from 'cmdwire'
import { isPlainName, scratchPath } from './scratch.js'

const file = {
  name: arg.string({
    description: 'A file in the scratch folder',
    position: 0,
    validator: {
      sample: 'notes.txt',
      validate: (name) => isPlainName(name) || 'it must be a plain file name such as notes.txt, with no folder',
    },
  }),
}

const fileAndText = {
  ...file,
  text: arg.string({
    description: 'What to put in the file',
    example: 'Hello, world',
    short: 't',
    maxLength: 100_000,
    requiredFor: ['file write', 'file append'],
  }),
}

/** Turns the failures that a caller can fix into the command's own errors. */
async function onFile<Result>(name: string, action: (path: string) => Promise<Result>): Promise<Result> {
  try {
    return await action(await scratchPath(name))
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException
    if (code === 'ENOENT') throw new CommandError(`There is no file ${name}. Make it with "file create".`, 4)
    if (code === 'EEXIST') throw new CommandError(`The file ${name} exists already.`, 5)
    throw error
  }
}

export const fileCommands = [
  command({
    name: 'file create',
    description: 'Create a file that does not exist yet',
    args: fileAndText,
    async run({ name, text = '' }) {
      await onFile(name, (path) => writeFile(path, text, { flag: 'wx' }))
      return `Created ${name}`
    },
  }),
  command({
    name: 'file write',
    description: 'Replace what a file holds, or create it',
    args: fileAndText,
    async run({ name, text }) {
      await onFile(name, (path) => writeFile(path, text))
      return `Wrote ${name}`
    },
  }),
  command({
    name: 'file append',
    description: 'Add text to the end of a file, or create it',
    args: fileAndText,
    async run({ name, text }) {
      await onFile(name, (path) => appendFile(path, text))
      return `Appended to ${name}`
    },
  }),
  command({
    name: 'file read',
    description: 'Read a file',
    args: file,
    async run({ name }) {
      const text = await onFile(name, (path) => readFile(path, 'utf8'))
      return text === '' ? output.warning(`${name} is empty`) : text
    },
  }),
  command({
    name: 'file info',
    description: 'Tell the size of a file and when it last changed',
    args: file,
    result: arg.object({ name: arg.string(), bytes: arg.integer(), modified: arg.dateTime() }),
    async run({ name }) {
      const { size, mtime } = await onFile(name, (path) => stat(path))
      return { name, bytes: size, modified: mtime }
    },
  }),
  command({
    name: 'file delete',
    description: 'Delete a file, after asking',
    args: file,
    asks: { confirm: arg.boolean({ description: 'Delete it?' }) },
    async run({ name }, { ask }) {
      const { size } = await onFile(name, (path) => stat(path))
      if (!(await ask('confirm', `${name} holds ${size} bytes.`))) return `Kept ${name}`
      await onFile(name, (path) => unlink(path))
      return `Deleted ${name}`
    },
  }),
] as const
