import { badInput } from '../../spec/errors.js';
import type { Size } from '../../spec/short-term/trace.js';
import { sizeFrom } from '../../spec/short-term/trace-text.js';
import { eachLine, type Input } from './input.js';
import { addressKey, LogBuilder, type TraceFile } from './log-builder.js';

/** `--1234--` or, with time stamps, `--00:00:00:01.234 1234--`. It may follow the program's own unfinished line. */
const TRACE_PREFIX = /--(?:[\d:.]{1,20}\s+)?(\d{1,10})--(?:\s|$)/;
export const VALGRIND_PREFIX = /^[^#\n]{0,400}?(--|==)(?:[\d:.]{1,20}\s+)?\d{1,10}\1\s/m;
const TOKEN = /\b([a-z_]\w{0,80})\(([^()]{0,100})\)|=\s*(0x[\da-f]+|\d+)\b/gi;
const ALLOCATES = /^(malloc|calloc|p?valloc|(posix_)?memalign|aligned_alloc|_zn[wa]\w*|__builtin(_vec)?_new)$/;
const FREES = /^(c?free(_\w+)?|_zd[la]\w*|__builtin(_vec)?_delete)$/;
const QUERIES = /^(malloc_usable_size|mallinfo2?|mallopt|malloc_trim)$/;

/** A call whose result is still to come: valgrind may print a warning, or the call that it delegates to, in between. */
interface Pending {
  readonly size: Size;
  readonly from?: string;
}

/** Reads `valgrind --trace-malloc=yes`. Each process has its own addresses; `onlyPid` keeps one. */
export async function readValgrind(input: Input, onlyPid?: number): Promise<TraceFile> {
  const log = new LogBuilder();
  const pending = new Map<string, Pending>();
  const pids = new Set<string>();
  await eachLine(input, (line, number, isWhole) => {
    log.line = number;
    const prefix = TRACE_PREFIX.exec(line);
    if (!prefix) {
      if (line.trim() !== '' && !VALGRIND_PREFIX.test(`${line} `)) log.remark("skipped a line that is not valgrind's");
      return;
    }
    const [whole, pid] = prefix;
    const text = line.slice(prefix.index + whole.length).trim();
    if (/^\w+\(/.test(text)) pids.add(pid);
    if (onlyPid !== undefined && Number(pid) !== onlyPid) return;
    if (!/^(\w+\(|=)/.test(text) && isWhole) return;
    const tokens = [...text.matchAll(TOKEN)];
    if (tokens.length === 0 && text !== '') log.remark(`skipped a call that is ${isWhole ? 'garbled' : 'cut off'}`);
    for (const [, name, operands, result] of tokens) {
      if (result === undefined)
        begin(log, pending, pid, name.toLowerCase(), operands.match(/0x[\da-f]+|\d+/gi) ?? [], operands);
      else complete(log, pending, pid, result);
    }
  });
  for (const _ of pending) log.remark('skipped a call that is cut off');
  if (pids.size === 0) throw badInput('this is a valgrind log without calls; run valgrind with --trace-malloc=yes');
  if (onlyPid !== undefined && !pids.has(String(onlyPid)))
    throw badInput(`it has no process ${onlyPid}, only ${[...pids].join(', ')}`);
  const shared = pids.size > 1 && onlyPid === undefined;
  return log.finish(
    'valgrind',
    shared ? [`put the calls of processes ${[...pids].join(', ')} in one heap; --pid picks one`] : [],
  );
}

function keyIn(pid: string, address: string): string | null {
  const key = addressKey(address);
  return key && `${pid} ${key}`;
}

function begin(
  log: LogBuilder,
  pending: Map<string, Pending>,
  pid: string,
  name: string,
  numbers: string[],
  operands: string,
): void {
  const unfinished = pending.get(pid);
  pending.delete(pid);
  const isRealloc = name === 'realloc' || name === 'reallocarray';
  if (QUERIES.test(name)) return;
  if (!isRealloc && !ALLOCATES.test(name) && !FREES.test(name)) return void log.remark(`skipped a call of ${name}`);
  // realloc(NULL, n) goes on as malloc, and realloc(p, 0) as free. An overflowing calloc prints no result.
  if (unfinished && unfinished.from === undefined) log.malloc(null, unfinished.size);
  if (numbers.length < (isRealloc ? 2 : 1)) return void log.remark('skipped a call that is garbled');
  if (FREES.test(name)) return void log.free(keyIn(pid, numbers[0]));
  const isAligned = /\bal\b/i.test(operands);
  if (isAligned) log.remark('ignored an alignment');
  const factors = isAligned ? [/size\s*(\d+)/i.exec(operands)?.[1] ?? '0'] : numbers.slice(isRealloc ? 1 : 0);
  const size = sizeFrom(String(factors.reduce((product, factor) => product * BigInt(factor), 1n)));
  pending.set(pid, isRealloc ? { size, from: keyIn(pid, numbers[0]) ?? '' } : { size });
}

function complete(log: LogBuilder, pending: Map<string, Pending>, pid: string, result: string): void {
  const call = pending.get(pid);
  pending.delete(pid);
  if (call?.from) log.realloc(call.from, keyIn(pid, result), call.size);
  else if (call) log.malloc(keyIn(pid, result), call.size);
}
