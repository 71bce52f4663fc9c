// `npm run mutate [-- FILE…]`: runs Stryker, and fails if a survivor has no explanation in survivors.json.
import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { Stryker } from '@stryker-mutator/core';
import { report } from './report.mjs';

const files = process.argv.slice(2);

await new Stryker({
  mutate: files.length > 0 ? files : ['impl/**/*.ts', 'model/**/*.ts'],
  plugins: ['./test/mutation/plugin.mjs'],
  testRunner: 'properties',
  ignorers: ['messages-and-assertions'],
  buildCommand: 'node test/mutation/build.mjs',
  ignorePatterns: ['/dist', '/reports'],
  coverageAnalysis: 'off',
  concurrency: availableParallelism(),
  dryRunTimeoutMinutes: 30,
  timeoutMS: 600_000,
  maxTestRunnerReuse: 500,
  reporters: ['progress-append-only', 'json', 'html'],
}).runMutationTest();

const { lines, unexplained } = report(JSON.parse(readFileSync('reports/mutation/mutation.json', 'utf8')));
console.log(lines.join('\n'));
process.exitCode = unexplained > 0 ? 1 : 0;
