// Loaded by aws-lambda-ric, for runtime-client.test.js.
import { Server } from 'citrine-http';
import { lambdaOf, toLambda, toLambdaStream } from 'citrine-http/lambda';

const server = new Server(
  async ({ request, response }) => {
    response.cookies.set('id', lambdaOf(request).context.awsRequestId);
    if (request.path === '/empty') return response.redirect('/');
    if (request.path === '/large') {
      for (let i = 0; i < 100; i++) if (!response.write(Buffer.alloc(100_000))) await response.flush();
      return;
    }
    response.puts('Foo');
    await response.flush();
    if (request.path === '/fails') throw new Error('late');
    response.puts('Bar');
    await response.flush();
  },
  { onError() {} },
);

export const buffered = toLambda(server);
export const streamed = toLambdaStream(server);
