// Apart from the core's libraries, so that a bundle with no Router or ForwardedHandler need not parse them.
import core = require('../http/libraries.cjs');

/** @internal */
export const loadFindMyWay = core.lazy<typeof import('find-my-way')>(() => require('find-my-way'));

/** @internal */
export const loadProxyAddr = core.lazy<typeof import('proxy-addr')>(() => require('proxy-addr'));
