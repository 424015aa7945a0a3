// npx esbuild examples/anywhere/lambda.js --bundle --platform=node --format=esm --outfile=index.mjs
import { toLambda } from 'citrine-http/lambda';
import app from './app.js';

export const handler = toLambda(app);
