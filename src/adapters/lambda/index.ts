export type { Application } from '../application.js';
export { type LambdaEvent, type LambdaInvocation, lambdaOf } from './invocation.js';
export type { LambdaResult } from './result.js';
export {
  type LambdaHandler,
  type LambdaOptions,
  type LambdaStreamHandler,
  toLambda,
  toLambdaStream,
} from './to-lambda.js';
