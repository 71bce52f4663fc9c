import { expect, test } from 'vitest';
import { churnLayout } from '../../bench/allocation.js';
import { ROOT, workspace } from '../helpers.js';

const { spawn } = workspace();

test('the C baseline of compact-fit puts every block where the implementation does', () => {
  const built = spawn('cc', ['-O2', '-Wall', '-Wextra', '-o', 'fit', `${ROOT}/bench/baselines/compact-fit.c`]);
  expect([built.status, built.stderr]).toEqual([0, '']);
  expect(spawn('./fit', ['layout']).stdout).toBe(`${churnLayout()}\n`);
});
