export type { ServeOptions } from './options.js';
export { type Pool, serve } from './pool.js';
export type { WorkerStats } from './slot.js';
