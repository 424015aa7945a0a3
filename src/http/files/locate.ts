import type { Stats } from 'node:fs';
import { sep } from 'node:path';
import { libraries } from '../libraries.cjs';

/** What a path led to, at some time after it was asked for. */
export interface Located {
  /** With every symlink resolved. */
  readonly path: string;
  readonly stats: Stats;
  /** The real directory that it must stay in, if any. */
  readonly root: string | undefined;
}

/** The failures that say "there is no such file for you", not "the system is in trouble". */
const ABSENT = new Set(['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP', 'EACCES', 'EPERM']);

/** Look-ups that have been asked for and have not started. */
let waiting = new Map<string, { outcome: Promise<Located | undefined>; start(): void }>();

/** Finds what is at an absolute path. With a `root`, what lies outside it is not found. */
export async function locate(path: string, root: string | undefined): Promise<Located | undefined> {
  const found = await lookUp(path);
  if (found === undefined || root === undefined) return found;
  // The root may be a symlink that each deployment moves, so its target is never remembered.
  const realRoot = isWithin(found.path, root) ? root : (await lookUp(root))?.path;
  return realRoot !== undefined && isWithin(found.path, realRoot) ? { ...found, root: realRoot } : undefined;
}

export function isWithin(path: string, directory: string): boolean {
  return path === directory || path.startsWith(directory.endsWith(sep) ? directory : directory + sep);
}

export function meansAbsent(error: unknown): boolean {
  return ABSENT.has((error as NodeJS.ErrnoException).code ?? '');
}

/**
 * The requests of one turn of the event loop share a look-up, which saves a busy file nearly all its
 * trips to the thread pool. None joins one that has started, so none is told of an earlier state.
 */
function lookUp(path: string): Promise<Located | undefined> {
  let entry = waiting.get(path);
  if (entry === undefined) {
    if (waiting.size === 0) setImmediate(startWaiting);
    let start!: () => void;
    const outcome = new Promise<Located | undefined>((resolve) => {
      start = () => resolve(askSystem(path));
    });
    entry = { outcome, start };
    waiting.set(path, entry);
  }
  return entry.outcome;
}

function startWaiting(): void {
  const entries = waiting;
  waiting = new Map();
  for (const entry of entries.values()) entry.start();
}

function askSystem(path: string): Promise<Located | undefined> {
  const fs = libraries.fs();
  return new Promise((resolve, reject) => {
    const failed = (error: unknown) => (meansAbsent(error) ? resolve(undefined) : reject(error));
    fs.realpath.native(path, (error, real) => {
      if (error) return failed(error);
      // Not `stat`: a symlink that has just taken the place of the file must not be followed.
      fs.lstat(real, (error, stats) =>
        error ? failed(error) : resolve({ path: real, stats, root: undefined }),
      );
    });
  });
}
