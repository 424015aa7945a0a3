export { ErrorHandler, type ErrorHandlerOptions } from './error-handler.js';
export { LogHandler, type LogHandlerOptions, type LogRecord } from './log-handler.js';
export type { RouterOptions } from './router/route.js';
export { Router } from './router/router.js';
