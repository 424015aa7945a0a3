// npx esbuild examples/anywhere/lambda-stream.js --bundle --platform=node --format=esm --outfile=index.mjs
import { toLambdaStream } from 'citrine-http/lambda';
import app from './app.js';

export const handler = toLambdaStream(app);
