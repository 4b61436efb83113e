/** Every reason for which cmdwire refuses or ends a call, with its HTTP status. Schemas and docs are held to it. */
export const HTTP_STATUS_OF = {
  'malformed-request': 400,
  'invalid-arguments': 400,
  unauthorized: 401,
  forbidden: 403,
  'unknown-command': 404,
  conflict: 409,
  gone: 410,
  'too-large': 413,
  unanswered: 428,
  cancelled: 499,
  internal: 500,
  unavailable: 503,
  timeout: 504,
} as const

/** Why cmdwire refused or ended a call. A command's own error has no reason. */
export type Reason = keyof typeof HTTP_STATUS_OF
