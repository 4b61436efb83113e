// Lets tests import the sources. tap's own plugin, or tsx, would slow the start of every test file.
import module from 'node:module'

// Node 20 has only `register`, which Node 26 deprecates.
if (module.registerHooks) module.registerHooks(await import('./typescript-hooks.js'))
else module.register('./typescript-hooks.js', import.meta.url)
