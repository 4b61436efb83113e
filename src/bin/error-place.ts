import { stackOf } from '../base/log.js'
import { OWN_URL } from '../base/own-url.js'

/** A stack frame, with or without a function's name, or the line that Node puts above a syntax error. */
const PLACE = /^(?:\s+at (?:async )?|\s+at .*? \()?((?:file:\/\/|\/|[A-Za-z]:[\\/]|\\\\).*?):(\d+)(?::\d+\)?)?$/

function placesIn(text: string): string[] {
  const { fileURLToPath } = process.getBuiltinModule('node:url')
  return text.split(/\r?\n/).flatMap((line) => {
    const [, file, number] = PLACE.exec(line) ?? []
    try {
      return file ? [`${file.startsWith('file:') ? fileURLToPath(file) : file}:${number}`] : []
    } catch {
      // It is a URL of another system, in an error that was passed on.
      return []
    }
  })
}

/** The line of the user's own code that a failure to load `file` comes from, as PATH:LINE. */
export function placeOf(error: unknown, file: string): string | undefined {
  const own = process.getBuiltinModule('node:url').fileURLToPath(new URL('.', OWN_URL!))
  const place = placesIn(stackOf(error)).find((each) => !each.includes('node_modules') && !each.startsWith(own))
  if (place || !(error instanceof SyntaxError)) return place
  // Node tells where a module's syntax is wrong only when it prints the error itself.
  const { stderr } = process.getBuiltinModule('node:child_process').spawnSync(process.execPath, ['--check', file])
  return placesIn(String(stderr).split('\n')[0]!.trimEnd())[0]
}
