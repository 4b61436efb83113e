export type { Authenticate, AuthenticationRequest } from '../../server/authentication.js'
export type { HttpOptions, PluginOptions, ServeOptions, Server } from '../../server/options.js'
export { cmdwirePlugin } from './plugin.js'
export { serve } from './serve.js'
