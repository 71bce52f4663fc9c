import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './helpers.js';

/** What release 0.1.0 shipped and stored. See test/data/README.md. */
export const released = (...names) => join(ROOT, 'test/data/released', ...names);
export const releasedJson = (...names) => JSON.parse(readFileSync(released(...names), 'utf8'));

export const SURFACE = releasedJson('surface.json');

/** In a recorded command, `@` stands for that folder. */
export const argumentsOf = (command) =>
  command.split(' ').map((word) => word.replace(/^@(.*)/, (_, name) => released(name)));
