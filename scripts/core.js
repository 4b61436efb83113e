// All that a spawned stdio server needs. esbuild makes a chunk for each set of entry points that share modules, and each
// chunk costs start-up time. The build injects this file everywhere, so all share these modules, and they are one chunk.
// launch.ts stays out: through it, a bundle of any app would reach every transport.
import '../src/index.ts'
import '../src/transports/stdio/serve.ts'
import '../src/bin/load-app.ts'
