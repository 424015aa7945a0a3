// node examples/anywhere/native.js
import { Server } from 'citrine-http';
import app from './app.js';

const [{ port }] = await new Server(app.handler, { engine: 'native' }).listen(
  Number(process.env.PORT ?? 8080),
);
console.log(`Listening on http://127.0.0.1:${port}`);
