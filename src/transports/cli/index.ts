export { type ParsedCommandLine, type ParseOptions, parseCommandLine } from './parsing/parse-command-line.js'
export { type ScannedCommandLine, type ScanOptions, scanCommandLine } from './parsing/scan-command-line.js'
export { type CliOptions, runCli } from './run.js'
