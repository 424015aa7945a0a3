// node examples/anywhere/pool.js, or with no entry file: npx citrine-http examples/anywhere/app.js
import { fileURLToPath } from 'node:url';
import { serve } from 'citrine-http/pool';

const app = fileURLToPath(new URL('app.js', import.meta.url));
const pool = await serve({ app, bind: Number(process.env.PORT ?? 8080) });
console.log(`Listening on http://127.0.0.1:${pool.addresses[0].port}`);
