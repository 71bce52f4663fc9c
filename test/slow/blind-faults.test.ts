import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { ROOT, workspace } from '../helpers.js';

const { patched, spawn } = workspace();

/** The ordinary checks, until the first violation. */
const hunt = (file) => `
  import { loadSubjects } from '${ROOT}dist/cli/subjects.js';
  import { runCampaign } from '${ROOT}dist/properties/engine/campaign.js';
  const exit = process.exit.bind(process);
  const [checks] = await loadSubjects({ module: '${file}' });
  await runCampaign(checks, { runs: 1000 }, { onFound: () => exit(11) });`;

describe('a fault that was written without sight of the generators', () => {
  test.each(JSON.parse(readFileSync(`${ROOT}/test/data/blind-faults.json`, 'utf8')))('$name is found', (fault) => {
    const script = hunt(patched(fault.file, fault.replace, fault.with));
    expect(spawn(process.execPath, ['--input-type=module', '-e', script]).status).toBe(11);
  });
});
