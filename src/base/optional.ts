import { DefinitionError } from './definition-error.js'

/** Waits for optional peer dependencies to load, and says what to install where one is missing. */
export async function optional<Loaded>(
  mode: string,
  packages: readonly string[],
  loading: Promise<Loaded>,
): Promise<Loaded> {
  try {
    return await loading
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_MODULE_NOT_FOUND') throw error
    throw new DefinitionError(`${mode} needs more than is installed. Run: npm install ${packages.join(' ')}`, {
      cause: error,
    })
  }
}
