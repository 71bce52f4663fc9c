import { Readable } from 'node:stream';
import { readHeapFile, readTraceFile } from '../cli/readers/files.js';
import { inputFrom } from '../cli/readers/input.js';
import { caseText } from '../spec/index.js';

export const input = (...chunks) => inputFrom(Readable.from(chunks.map((chunk) => Buffer.from(chunk))));
export const readTrace = async (content, pid?) => readTraceFile(await input(content), pid);
export const readHeap = async (content) => readHeapFile(await input(content));
export const stepsOf = async (content, pid?) => caseText((await readTrace(content, pid)).trace);

/** What a program's steps add up to, counted as valgrind does: a realloc is a request and a free. */
export function totalsOf({ operations }) {
  const live = new Map();
  const totals = { steps: operations.length, peak: 0, end: 0, requests: 0, requestedBytes: 0 };
  for (const { type, object, size, count, each } of operations) {
    totals.end -= live.get(object) ?? 0;
    live.delete(object);
    if (type === 'free') continue;
    const bytes = size ?? count * each;
    live.set(object, bytes);
    totals.end += bytes;
    totals.requests += 1;
    totals.requestedBytes += bytes;
    totals.peak = Math.max(totals.peak, totals.end);
  }
  return { ...totals, blocks: live.size };
}
