import { DefinitionError } from './definition-error.js'

/** What `import`, `require` and a single executable say of a package that is not there. */
const NOT_FOUND = ['ERR_MODULE_NOT_FOUND', 'MODULE_NOT_FOUND', 'ERR_UNKNOWN_BUILTIN_MODULE']

/**
 * Says what to install where an optional peer dependency is missing. Write `import('…').catch(sayMissing(…))`:
 * by that `catch` a bundler knows that it may go on without the package.
 */
export const sayMissing =
  (mode: string, packages: readonly string[]) =>
  (error: NodeJS.ErrnoException): never => {
    if (!NOT_FOUND.includes(error.code ?? '')) throw error
    throw new DefinitionError(`${mode} needs more than is installed. Run: npm install ${packages.join(' ')}`, {
      cause: error,
    })
  }
