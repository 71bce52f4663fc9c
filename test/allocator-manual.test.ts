import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ALLOCATOR_LIMITS } from '../properties/allocator/subject.js';
import { allocatorVector, arbitraryVectorTrace } from '../properties/allocator/vectors.js';
import { caseAt } from '../properties/engine/arbitrary.js';
import { ALLOCATOR_OPERATIONS, usageOf } from '../spec/allocator/operations.js';
import { parseTrace } from '../spec/short-term/trace-text.js';
import { VECTORS_FORMAT, vectorsSchema } from '../spec/vectors.js';
import { ROOT } from './helpers.js';

function tableUnder(heading) {
  const page = readFileSync(`${ROOT}docs/reference/allocator.md`, 'utf8');
  const rows = page
    .split(`\n## ${heading}\n`)[1]
    .split('\n#')[0]
    .split('\n')
    .filter((line) => line.startsWith('|'));
  return rows.slice(2).map((row) =>
    row
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.trim()),
  );
}

test("the manual's lines of a trace are the declared operations", () => {
  const declared = Object.entries(ALLOCATOR_OPERATIONS).map(([type, { method, meaning }]) => [
    `\`${usageOf(type)}\``,
    method ? `\`${method}\`` : '',
    meaning,
  ]);
  expect(tableUnder('Lines of a trace')).toEqual(declared);
});

test('the manual has every limit', () => {
  const listed = tableUnder('Limits').flatMap(([names]) => names.match(/\w+/g));
  expect(listed.sort()).toEqual(Object.keys(ALLOCATOR_LIMITS).sort());
});

test("an allocator vector has the model's answers", () => {
  const lines = ['malloc a 16', 'arena-mark m', 'free a', 'calloc b 4 4', 'aligned-alloc c 32 8', 'arena-rewind m'];
  const { steps } = allocatorVector(parseTrace(lines));
  expect(steps.map(({ liveBytes }) => liveBytes)).toEqual([16, 16, 16, 32, 40, 16]);
  expect(steps[2].refused).toBe('in-region');
  expect(steps[4].answer).toEqual({ address: 4119, isMisaligned: true, overlaps: ['b'] });
  expect(steps[5].ended).toEqual(['b', 'c']);
});

test('generated allocator vectors fit the schema, and have every sort of answer', () => {
  const vectors = Array.from({ length: 100 }, (_, index) => allocatorVector(caseAt(arbitraryVectorTrace(), 1, index)));
  const file = JSON.parse(JSON.stringify({ ...VECTORS_FORMAT, seed: 1, vectors }));
  expect(vectorsSchema.parse(file)).toEqual(file);
  for (const fact of [/"refused"/, /"isMisaligned":true/, /"overlaps":\["/, /"arena-rewind"/, /"realloc-sized"/])
    expect(JSON.stringify(vectors)).toMatch(fact);
});
