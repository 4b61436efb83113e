import type * as McpSdk from '@modelcontextprotocol/server'
import { log } from '../../base/log.js'
import { sayMissing } from '../../base/optional.js'
import { reasonOf } from '../../base/wording.js'

/** The official SDK. It is an optional peer, so it is loaded once and handed to what needs it. */
export type Sdk = typeof McpSdk

export const missingSdk = sayMissing('MCP', ['@modelcontextprotocol/server'])

export const loadSdk = (): Promise<Sdk> => import('@modelcontextprotocol/server').catch(missingSdk)

export const logSdkError = (error: Error): void => log('warn', 'MCP reported an error', { error: reasonOf(error) })

/** The first revision of MCP with each feature. Revisions are dates, and so compare as text. */
export const SINCE = { audio: '2025-03-26', multipleChoice: '2025-11-25' }
