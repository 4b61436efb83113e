// Lets tests import the sources. tap's own plugin would load the whole compiler for each test file.
import { register } from 'tsx/esm/api'

register({ tsconfig: false })
