import { checkFunction, checkInteger, checkOptionNames } from '../../base/checks.js';
import { invalidArgument } from '../../base/errors.js';
import { CodingOffer } from '../../http/content-coding.js';
import type { Context } from '../../http/context.js';
import { Handler } from '../../http/handler.js';
import { libraries } from '../../http/libraries.cjs';
import { type Codec, type ContentCoding, createCodecs } from './codecs.js';
import { CompressFilter, type CompressPolicy } from './compress-filter.js';

/** Options of a {@link CompressHandler}. */
export interface CompressHandlerOptions {
  /** Smaller bodies are sent as they are. Default 1024, since less fits in one packet anyway. */
  threshold?: number;
  /** The codings on offer, the preferred first. `zstd` is left out where Node lacks it. Default: all. */
  encodings?: readonly ContentCoding[];
  /** For gzip and deflate, from 1 to 9. Default 6. */
  level?: number;
  /** From 0 to 11. Default 4, which is about as quick as gzip. */
  brotliQuality?: number;
  /** Whether a body of this `Content-Type` is worth compressing. By default, what mime-db says. */
  compressible?: (contentType: string) => boolean;
}

const CODINGS: readonly ContentCoding[] = ['br', 'zstd', 'gzip', 'deflate'];
const OPTION_NAMES = ['threshold', 'encodings', 'level', 'brotliQuality', 'compressible'];

/** Compresses what later handlers write, in the coding that the client likes best. */
export class CompressHandler extends Handler {
  private readonly codecs: ReadonlyMap<ContentCoding, Codec>;
  private readonly offer: CodingOffer<ContentCoding>;
  private readonly policy: CompressPolicy;

  constructor(options: CompressHandlerOptions = {}) {
    super();
    checkOptionNames('CompressHandler', options, OPTION_NAMES);
    const { threshold = 1024, encodings = CODINGS, level = 6, brotliQuality = 4 } = options;
    const { compressible = isCompressible } = options;
    if (!Array.isArray(encodings) || !encodings.every((coding) => CODINGS.includes(coding))) {
      throw invalidArgument('encodings', `an array of some of ${CODINGS.join(', ')}`, encodings);
    }
    checkFunction('compressible', compressible);
    checkInteger('level', level, 1, 9);
    checkInteger('brotliQuality', brotliQuality, 0, 11);
    this.codecs = new Map(createCodecs(level, brotliQuality).map((codec) => [codec.name, codec]));
    this.offer = new CodingOffer(encodings.filter((coding) => this.codecs.has(coding)));
    this.policy = { threshold: checkInteger('threshold', threshold), isCompressible: compressible };
  }

  call(context: Context): void | Promise<void> {
    const { request, response } = context;
    // Bytes that an earlier handler has written would stand uncompressed before the compressed ones.
    if (!response.hasContent || response.pos === 0) {
      const codec = this.codecs.get(this.offer.acceptedBy(request.headers)[0]);
      response.output = new CompressFilter(response, response.output, codec, this.policy);
    }
    return this.callNext(context);
  }
}

/** The last answer. Each response asks several times, and most have the type of the one before. */
let known = { type: '', compressible: false };

function isCompressible(type: string): boolean {
  if (type !== known.type) known = { type, compressible: libraries.compressible()(type) === true };
  return known.compressible;
}
