import type { Context } from '../http/context.js';

/** One listener a signal: adding to a signal walks its listeners, and there may be very many connections. */
const waiting = new WeakMap<AbortSignal, Set<() => void>>();

/** @internal Calls `react` when the server starts to close, at once if it has. Returns a way to cancel. */
export function whenClosing({ closing }: Context, react: () => void): () => void {
  if (closing.aborted) {
    react();
    return () => {};
  }
  const reactions = waiting.get(closing) ?? listenTo(closing);
  reactions.add(react);
  return () => void reactions.delete(react);
}

function listenTo(closing: AbortSignal): Set<() => void> {
  const reactions = new Set<() => void>();
  waiting.set(closing, reactions);
  closing.addEventListener('abort', () => {
    for (const react of reactions) react();
  });
  return reactions;
}
