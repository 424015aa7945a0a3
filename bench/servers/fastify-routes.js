// Each load as a Fastify route. Response schemas give it its compiled serialiser, as its manual advises.
import { GREETING, greeting, localGreeting } from './work.js';

/** @param {string[]} names */
function schemaOf(...names) {
  const properties = Object.fromEntries(names.map((name) => [name, { type: 'string' }]));
  return { response: { 200: { type: 'object', properties } } };
}

/** @type {Record<string, import('fastify').RouteShorthandOptionsWithHandler>} */
export const routes = {
  json: {
    schema: schemaOf('message'),
    handler(_request, reply) {
      reply.send(greeting());
    },
  },
  text: {
    handler(_request, reply) {
      reply.send(GREETING);
    },
  },
  lookup: {
    schema: schemaOf('message', 'language'),
    handler: async (request) => await localGreeting(request.headers['accept-language']),
  },
};
