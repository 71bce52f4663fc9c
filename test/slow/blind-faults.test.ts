import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { ROOT, workspace } from '../helpers.js';

const { json, patched } = workspace();

describe('a fault that was written without sight of the generators', () => {
  test.each(JSON.parse(readFileSync(`${ROOT}/test/data/blind-faults.json`, 'utf8')))('$name is found', (fault) => {
    const check = (runs) =>
      json([
        'check',
        '--module',
        patched(fault.file, fault.replace, fault.with),
        '--seed',
        '1',
        '--runs',
        runs,
        '--out',
        fault.name,
      ]).status;
    expect(check('50') || check('1000')).toBe(1);
  });
});
