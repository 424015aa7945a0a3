/**
 * Calls `task` so that V8 compiles it by itself: a call site that has seen several functions inlines none.
 * V8 inlines a fixed amount into each function. With the whole path of a request in one, that runs out
 * before the constructors, which then cost a tenth of a pipelined request.
 */
export function callApart<A, B, C>(task: (a: A, b: B, c: C) => void, a: A, b: B, c: C): void {
  task(a, b, c);
}
