import { availableParallelism } from 'node:os';

export default {
  mutate: ['impl/**/*.ts', 'model/**/*.ts'],
  plugins: ['./test/mutation/plugin.mjs'],
  testRunner: 'properties',
  ignorers: ['messages-and-assertions'],
  buildCommand: 'tsc --noCheck --declaration false',
  ignorePatterns: ['/dist', '/reports'],
  coverageAnalysis: 'off',
  concurrency: availableParallelism(),
  timeoutMS: 45_000,
  maxTestRunnerReuse: 400,
  reporters: ['progress-append-only', 'clear-text', 'json', 'html'],
  clearTextReporter: { reportMutants: false, reportTests: false },
};
