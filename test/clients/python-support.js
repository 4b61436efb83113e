import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { ROOT } from '../support/processes.js'

export const PACKAGE = join(ROOT, 'clients/python')

// Extra certificates only slow the start of each server.
export const env = { PYTHONDONTWRITEBYTECODE: '1', NODE_EXTRA_CA_CERTS: undefined }

/** A Python that has these modules, and test options that skip where there is none. */
export function pythonWith(...modules) {
  const check = `import sys, ${modules.join(', ')}; assert sys.version_info >= (3, 9)`
  const python = ['python3', '/usr/bin/python3'].find((each) => spawnSync(each, ['-c', check]).status === 0)
  return { python, options: python ? {} : { skip: `needs Python 3.9 or later with ${modules.join(', ')}` } }
}
