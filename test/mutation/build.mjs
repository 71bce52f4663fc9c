// Compiles Stryker's instrumented copy, and puts a comparison in front of each of its calls, which would cost more than the code.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
execFileSync(process.execPath, [tsc, '--noCheck', '--declaration', 'false']);
for (const name of readdirSync('dist', { recursive: true }).filter((file) => file.endsWith('.js'))) {
  const code = readFileSync(join('dist', name), 'utf8');
  const [, namespace] = code.match(/function (stryNS_\w+)/) ?? [];
  if (!namespace) continue;
  const guarded = code
    .replace(/stryMutAct_\w+\(("\d+")\)/g, 'stryker.activeMutant === $1')
    .replace(/stryCov_\w+\(("[\d", ]+)\)/g, (_, ids) => `stryker.reached?.add(${ids.replaceAll(', ', ').add(')})`);
  writeFileSync(join('dist', name), `const stryker = ${namespace}();\n${guarded}`);
}
