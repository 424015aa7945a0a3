// Libraries that load on first use, so that a cold start pays only for the handlers it has. This file is
// CommonJS because `require` is both synchronous and, with a literal name, followed by bundlers.

/** @internal Wraps a `require`, to run once and when first asked for. */
export function lazy<T>(load: () => T): () => T {
  let library: T | undefined;
  return () => {
    library ??= withBuiltins(load);
    return library;
  };
}

/**
 * In an ES module bundle, a library's `require('node:…')` is left to a global `require`, and there is
 * none. One is lent for as long as the library loads, during which no other code runs.
 */
function withBuiltins<T>(load: () => T): T {
  if ('require' in globalThis) return load();
  Reflect.set(globalThis, 'require', requireBuiltin);
  try {
    return load();
  } finally {
    Reflect.deleteProperty(globalThis, 'require');
  }
}

function requireBuiltin(name: string): object {
  const builtin = process.getBuiltinModule(name);
  if (builtin !== undefined) return builtin;
  throw Object.assign(new Error(`Cannot find module '${name}'`), { code: 'MODULE_NOT_FOUND' });
}

/** @internal */
export const libraries = {
  compressible: lazy<typeof import('compressible')>(() => require('compressible')),
  fresh: lazy<typeof import('fresh')>(() => require('fresh')),
  mimeTypes: lazy<typeof import('mime-types')>(() => require('mime-types')),
  negotiator: lazy<typeof import('negotiator')>(() => require('negotiator')),
  rangeParser: lazy<typeof import('range-parser')>(() => require('range-parser')),
  crypto: lazy(() => process.getBuiltinModule('node:crypto')),
  fs: lazy(() => process.getBuiltinModule('node:fs')),
  net: lazy(() => process.getBuiltinModule('node:net')),
  zlib: lazy(() => process.getBuiltinModule('node:zlib')),
};
