// Installs and builds whatever a checkout lacks. Plain JavaScript, because it runs before anything is compiled.
// It is hooked to `postprepare`, which npm runs in a checkout and for a git URL: `prepare` would make the tarball warn.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

function run(command, args, options) {
  // Their output goes to stderr, so that `npm start -- --json` still prints one object.
  const { status } = spawnSync(command, args, { stdio: ['ignore', 2, 2], ...options });
  if (status !== 0) process.exit(status ?? 1);
}

const { dependencies, devDependencies } = readJson('package.json');
if (Object.keys({ ...dependencies, ...devDependencies }).some((name) => !existsSync(join('node_modules', name)))) {
  run('npm', ['ci', '--include=dev', '--ignore-scripts'], { shell: process.platform === 'win32' });
}

const sources = readJson('tsconfig.json').include.flatMap((folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => join(folder, name)),
);
const digest = createHash('sha256');
for (const path of ['tsconfig.json', ...sources.sort()]) digest.update(path).update(readFileSync(path));
const fingerprint = digest.digest('hex');
const stamp = 'dist/.sources';

if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== fingerprint) {
  rmSync('dist', { recursive: true, force: true });
  // Types are `npm run typecheck`'s job: an unused variable in an experiment should not keep the oracle from running.
  run(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck']);
  writeFileSync(stamp, fingerprint);
}
