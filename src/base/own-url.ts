function findOwnUrl(): string | undefined {
  // Outside a `try`, esbuild warns the app's author that CommonJS has no `import.meta`.
  try {
    return import.meta.url
  } catch {
    return undefined
  }
}

/** The URL of a file in dist/. In an app's bundle it is the bundle's own, or undefined if that is CommonJS. */
export const OWN_URL = findOwnUrl()

/** Loads a file of dist/, or a dependency, at once. A bundler does not see through this. */
export const requireOwn = (name: string): unknown =>
  process.getBuiltinModule('node:module').createRequire(OWN_URL!)(name)
