#!/usr/bin/env node
// CommonJS, because `require` loads modules several milliseconds sooner than Node's asynchronous loader does.
const loaded: Promise<typeof import('./launch.js')> = process.features.require_module
  ? Promise.resolve(require('./launch.js'))
  : import('./launch.js')

loaded.then(({ launch }) => launch(process.argv.slice(2)))
