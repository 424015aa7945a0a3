// `IO.from` and `IO.pipe` make subclasses of IO, which the class's own module cannot import before it
// has defined IO. They are attached here, so code outside this folder imports IO from this file.
import { IO } from './abstract-io.js';
import { createPipe } from './pipe.js';
import { openSource } from './source-io.js';

IO.from = openSource;
IO.pipe = createPipe;

export { IO };
