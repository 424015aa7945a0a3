/** Whether a result has to be waited for. */
export function isThenable(result: unknown): result is PromiseLike<unknown> {
  return result !== undefined && typeof (result as PromiseLike<unknown> | null)?.then === 'function';
}

/** Calls `cleanUp` once `step` is done, at once unless it has to be waited for. */
export function withCleanUp(step: () => void | Promise<void>, cleanUp: () => void): void | Promise<void> {
  let result: void | Promise<void> | undefined;
  try {
    result = step();
  } finally {
    if (!isThenable(result)) cleanUp();
  }
  if (!isThenable(result)) return;
  // Not `finally`, which takes three turns of the microtask queue.
  return Promise.resolve(result).then(
    (value) => {
      cleanUp();
      return value;
    },
    (error) => {
      cleanUp();
      throw error;
    },
  );
}
