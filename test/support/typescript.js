// Lets tests import the sources. tap's own plugin, or tsx, would slow the start of every test file.
import { register } from 'node:module'

register('./typescript-hooks.js', import.meta.url)
