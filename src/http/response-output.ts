import { codedError } from '../base/errors.js';
import { IO } from '../io/io.js';
import type { BodyChunk } from './sink.js';

/** A response, as seen from beneath its filters. */
interface Unfiltered {
  readonly bodyClosed: boolean;
  writeBody(data: BodyChunk): boolean;
  flushBody(): Promise<void>;
  endBody(): void;
}

/** What reading from a response throws. */
export function writeOnly(): Error {
  return codedError('ERR_IO_WRITE_ONLY', 'A response cannot be read');
}

/** The innermost `response.output`: it writes to the response's buffer, past any filter. */
export class ResponseOutput extends IO {
  constructor(private response: Unfiltered | undefined) {
    super();
  }

  /** Drops all that follows, so that a discarded filter cannot write into the body that replaced its own. */
  detach(): void {
    this.response = undefined;
  }

  override get closed(): boolean {
    return this.response === undefined || this.response.bodyClosed;
  }

  read(): Promise<number> {
    return Promise.reject(writeOnly());
  }

  write(data: BodyChunk): boolean {
    return this.response?.writeBody(data) ?? false;
  }

  override async flush(): Promise<void> {
    await this.response?.flushBody();
  }

  override async close(): Promise<void> {
    this.response?.endBody();
  }
}

/** A filter for `response.output` that leaves some bodies alone, and can tell which from their headers. */
export abstract class OptionalFilter extends IO {
  /** Decides now. Returns the IO beneath if the body may go straight to it. */
  abstract bypass(): IO | undefined;
}

/**
 * Writes to a response's output. Ours take text as it is, unless it has half a surrogate pair, whose size would
 * depend on whether it met the other. A `write` of the application's always gets bytes.
 */
export function writeTo(output: IO, data: BodyChunk): boolean {
  const encodes = typeof data === 'string' && !(takesText(output) && data.isWellFormed());
  return output.write(encodes ? Buffer.from(data) : data) !== false;
}

function takesText(output: IO): boolean {
  const isOurs = output instanceof OptionalFilter || output instanceof ResponseOutput;
  return isOurs && !Object.hasOwn(output, 'write');
}

/** Whether what is written to `output` reaches the sink unchanged. The headers must be final. */
export function isUnfiltered(output: IO | undefined): boolean {
  return output instanceof OptionalFilter ? isUnfiltered(output.bypass()) : output instanceof ResponseOutput;
}
