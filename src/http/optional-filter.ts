import { IO } from '../io/io.js';
import { ResponseOutput } from './response-output.js';

/** A filter for `response.output` that leaves some bodies alone, and can tell which from their headers. */
export abstract class OptionalFilter extends IO {
  /** Decides now. Returns the IO beneath if the body may go straight to it. */
  abstract bypass(): IO | undefined;
}

/** Whether what is written to `output` reaches the sink unchanged. The headers must be final. */
export function isUnfiltered(output: IO | undefined): boolean {
  return output instanceof OptionalFilter ? isUnfiltered(output.bypass()) : output instanceof ResponseOutput;
}
