/** The folder of this package's code, whose frames are never the caller's. A bundle has no such folder. */
const OWN_CODE = /^(.*\/)http\/late-change\.js$/.exec(import.meta.url)?.[1];

/** One entry a line of the application's source, so it cannot grow with traffic. */
const warnedLines = new Set<string>();

/** Warns, once for each calling line, that a change to status or headers came too late. */
export function warnOfLateChange(): void {
  const frames = new Error().stack?.split('\n').slice(2) ?? [];
  const outside = OWN_CODE === undefined ? undefined : frames.find((frame) => !frame.includes(OWN_CODE));
  const caller = outside?.trim() ?? `\n${frames.join('\n')}`;
  if (warnedLines.has(caller)) return;
  warnedLines.add(caller);
  process.emitWarning(
    `The status and headers of this response have already been sent, so this change has no effect: ${caller}`,
    { code: 'ERR_HEADERS_SENT' },
  );
}
