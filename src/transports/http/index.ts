export type { Authenticate, AuthenticationRequest } from './authentication.js'
export type { HttpOptions, PluginOptions, ServeOptions, Server } from './options.js'
export { cmdwirePlugin } from './plugin.js'
export { serve } from './serve.js'
