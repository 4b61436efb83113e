/** Each command on the main thread, and its twin `thread NAME`. */
export const withTwins = (commands) =>
  commands.flatMap((each) => [each, { ...each, name: `thread ${each.name}`, thread: true }])
