// main.mjs
import { serveStdio } from 'cmdwire/stdio'
import registry from './app.mjs'

serveStdio(registry)
