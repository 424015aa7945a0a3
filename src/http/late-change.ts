/** One entry a line of the application's source, so it cannot grow with traffic. */
const warnedLines = new Set<string>();

/** Warns, once for each calling line, that a change to status or headers came too late. */
export function warnOfLateChange(): void {
  const [, ownFrame = '', ...frames] = new Error().stack?.split('\n') ?? [];
  // This package's folder, whose frames are never the caller's. In a bundle there is none, so all are shown.
  const ownCode = /\((.*)http[\\/]late-change\.js:/.exec(ownFrame)?.[1];
  const outside = ownCode === undefined ? undefined : frames.find((frame) => !frame.includes(ownCode));
  const caller = outside?.trim() ?? `\n${frames.join('\n')}`;
  if (warnedLines.has(caller)) return;
  warnedLines.add(caller);
  process.emitWarning(
    `The status and headers of this response have already been sent, so this change has no effect: ${caller}`,
    { code: 'ERR_HEADERS_SENT' },
  );
}
