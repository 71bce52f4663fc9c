import { execFileSync } from 'node:child_process';

/** The command and the worker threads run from `dist/`, also when vitest is started by hand. */
export default function build() {
  execFileSync(process.execPath, ['cli/bootstrap.mjs'], { stdio: 'inherit' });
}
