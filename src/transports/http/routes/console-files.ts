/** The build writes the console here, as JSON, so that a bundle of an app holds it too. */
declare const BUILT_CONSOLE: string

/** The text of each of the console's files, by name. */
export const CONSOLE_FILES: Readonly<Record<string, string>> = JSON.parse(BUILT_CONSOLE)
