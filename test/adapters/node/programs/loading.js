// Prints whether the addon is loaded before and after `listen`.
import { createRequire } from 'node:module';
import { createServer } from 'citrine-http/node';

const { cache } = createRequire(import.meta.url);
const loaded = () => Object.keys(cache).some((path) => /\.node$|piscina/.test(path));

const servers = [createServer(), createServer()];
const before = loaded();
servers[0].unref().listen(0);
servers[1].listen(0).unref();
console.log(before, loaded());
