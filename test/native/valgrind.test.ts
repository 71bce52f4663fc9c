import { readdirSync, readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { ROOT, workspace } from '../helpers.js';
import { readTrace, totalsOf } from '../reading.js';

const { folder, json, path, spawn, write } = workspace();

beforeAll(() => {
  expect(spawn('cc', ['-pthread', '-o', 'churn', `${ROOT}/test/native/programs/churn.c`]).status).toBe(0);
});

function logOf(command) {
  expect(spawn('sh', ['-c', `valgrind --trace-malloc=yes --fair-sched=yes ${command} 2> stderr.log`]).status).toBe(0);
  return readFileSync(path('stderr.log'), 'utf8');
}

/** Holds what is read of each process against valgrind's own totals, and says how many there are. */
async function expectOwnTotals(log) {
  const summaries = [...log.matchAll(/(\d+)== +in use at exit: ([\d,]+) bytes in ([\d,]+) blocks/g)];
  const numbers = (words) => words.map((word) => Number(word.replaceAll(',', '')));
  for (const [, pid, ...atExit] of summaries) {
    const usage = new RegExp(`${pid}== +total heap usage: ([\\d,]+) allocs, [\\d,]+ frees, ([\\d,]+)`).exec(log);
    const [end, blocks, requests, requestedBytes] = numbers([...atExit, ...usage.slice(1)]);
    const { trace, notes } = await readTrace(log, Number(pid));
    expect(totalsOf(trace)).toMatchObject({ end, blocks, requests, requestedBytes });
    expect(notes.join()).not.toMatch(/not in use|cut off|no call:|added a free/);
  }
  return summaries.length;
}

/** Who runs when is the system's choice, and may leave a log that nobody could read. That must be said, with the mend. */
async function expectOwnTotalsOrMend(command, processes, mend) {
  const outcome = await expectOwnTotals(logOf(command)).catch((error) => {
    if (error.code !== 'bad-input') throw error;
    return error.message;
  });
  expect(outcome).toEqual(typeof outcome === 'number' ? processes : expect.stringContaining(mend));
}

test('threads that valgrind names', async () => {
  const log = logOf('--trace-sched=yes ./churn 1 4 8000');
  expect(await expectOwnTotals(log)).toBe(1);
  expect((await readTrace(log)).notes.join()).not.toContain('by their order');
});

test('threads that it does not name', () => expectOwnTotalsOrMend('./churn 1 4 8000', 1, '--trace-sched=yes'));

test('processes that share a log', () =>
  expectOwnTotalsOrMend('--time-stamp=yes ./churn 3 1 2000', 3, '--log-file=x.%p'));

test('threaded processes with a log each', async () => {
  logOf('--trace-sched=yes --log-file=each.%p ./churn 3 2 2000');
  const logs = readdirSync(folder).filter((name) => name.startsWith('each.'));
  expect(await Promise.all(logs.map((name) => expectOwnTotals(readFileSync(path(name), 'utf8'))))).toEqual([1, 1, 1]);
});

test('every operator of C++ and every aligned call, through the command', async () => {
  write(
    'new.cpp',
    `#include <cstdlib>
     #include <new>
     struct alignas(128) Wide { char bytes[256]; };
     int main() {
       delete new int; delete[] new char[7]; delete new (std::nothrow) long;
       delete new Wide; delete[] new (std::nothrow) Wide[3];
       void *block = nullptr;
       if (posix_memalign(&block, 64, 100000) != 0) return 1;
       free(block); free(aligned_alloc(32, 64)); free(realloc(calloc(3, 5), 0));
     }`,
  );
  expect(spawn('c++', ['-std=c++17', '-o', 'new', 'new.cpp']).status).toBe(0);
  const log = logOf('-v ./new');
  expect(await expectOwnTotals(log)).toBe(1);
  const { trace } = await readTrace(log);
  expect(trace.operations.flatMap(({ alignment }) => alignment ?? [])).toEqual([128, 128, 64, 32]);
  expect(json(['run', 'stderr.log'])).toMatchObject({ status: 0, peakLiveBytes: totalsOf(trace).peak });
});
