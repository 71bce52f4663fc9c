import { defineConfig } from 'vitest/config';

const shared = { testTimeout: 240_000, hookTimeout: 240_000 };

export default defineConfig({
  test: {
    globalSetup: 'test/build.ts',
    maxWorkers: '100%',
    projects: [
      // Loading the package anew for each file would take a third of the time.
      { test: { ...shared, isolate: false, name: 'core', include: ['test/*.test.ts'] } },
      { test: { ...shared, name: 'slow', include: ['test/slow/*.test.ts'] } },
      { test: { ...shared, name: 'native', include: ['test/native/*.test.ts'] } },
    ],
  },
});
