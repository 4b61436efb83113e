export { type ParsedCommandLine, type ParseOptions, parseCommandLine } from './parse-command-line.js'
export { type CliOptions, runCli } from './run.js'
export { type ScannedCommandLine, type ScanOptions, scanCommandLine } from './scan-command-line.js'
