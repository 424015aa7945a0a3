import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import ts from 'typescript';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

// A declaration can name something that `@internal` has removed, and the build does not notice.
t.test('the published types compile without skipLibCheck', async (t) => {
  const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const entries = Object.values(exports).flatMap((entry) =>
    entry.import ? [entry.import, entry.require] : [],
  );
  const program = ts.createProgram(
    entries.map(({ types }) => join(ROOT, types)),
    {
      module: ts.ModuleKind.NodeNext,
      strict: true,
      types: ['node'],
      typeRoots: [join(ROOT, 'node_modules/@types')],
    },
  );
  const ours = program.getSourceFiles().filter(({ fileName }) => fileName.startsWith(join(ROOT, 'dist')));
  t.ok(ours.length > entries.length);
  const problems = ours.flatMap((file) => program.getSemanticDiagnostics(file));
  t.strictSame(
    problems.map(
      ({ file, messageText }) => `${file.fileName}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
    ),
    [],
  );
});
