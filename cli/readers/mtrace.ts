import { sizeFrom } from '../../spec/allocator/operations.js';
import { badInput, quote } from '../../spec/errors.js';
import type { Size } from '../../spec/short-term/trace.js';
import { AddressTable } from './address-table.js';
import { eachLine, type Input } from './input.js';
import { LogBuilder, type TraceFile } from './log-builder.js';

export const MTRACE_START = /^\s*(=\s+start\b|@\s.*\s[-+<>!]\s+(0x|\(nil\))|[-+<]\s+0x[\da-f]+\s)/i;
/** The caller comes first and may hold blanks. A second `@` is the start of another line, written into this one. */
const CALL =
  /^(?:@\s(?:[^@]|@(?!\s)){0,5000}?\s)?(?:([-<])\s+(0x[\da-f]{1,16}|\(nil\))|([+>!])\s+(0x[\da-f]{1,16}|\(nil\))\s+(0x[\da-f]{1,16}|0))$/i;
const FORK =
  "After a fork both processes write glibc's half-full buffer to this file, and nothing tells them apart: " +
  'call muntrace() before fork() and log each process to a file of its own, or use valgrind --log-file=x.%p';

/** Reads glibc's `mtrace` log: `+` is a malloc, `-` a free, `<` and `>` a realloc, `!` one that failed. */
export async function readMtrace(input: Input): Promise<TraceFile> {
  const log = new LogBuilder();
  const live = new AddressTable();
  let leaving: number | undefined;
  let hasStarted = false;
  await eachLine(input, (text, number, isWhole) => {
    log.line = number;
    const line = text.trim();
    if (line === '' || /^=\s+end$/i.test(line)) return;
    const isStart = /^=\s+start$/i.test(line);
    if (isStart && hasStarted) throw badInput(`the log starts a second time. ${FORK}`);
    hasStarted = true;
    if (isStart) return;
    const call = CALL.exec(line);
    if (!call && !isWhole) return void log.remark('skipped a call that is cut off');
    if (!call) throw badInput(`expected a call such as "@ caller + 0x1000 0x18", found ${quote(line)}. ${FORK}`);
    if (!isWhole) log.remark('took the last line as it is, though it has no line end and may be cut off');
    const sign = call[1] ?? call[3];
    const address = log.addressOf(call[2] ?? call[4]);
    if ((sign === '>') !== (leaving !== undefined))
      throw badInput(`a realloc is a "<" line and then a ">" line. ${FORK}`);
    if (sign === '-') free(log, live, address);
    else if (sign !== '<') give(log, live, leaving ?? 0, sign === '!' ? 0 : address, sizeFrom(call[5]));
    leaving = sign === '<' ? address : undefined;
  });
  if (leaving !== undefined) log.remark('skipped a call that is cut off');
  return log.finish('mtrace');
}

function free(log: LogBuilder, live: AddressTable, address: number): void {
  const block = live.take(address);
  if (block !== 0) log.free(block);
  else if (address === 0) log.remark('skipped a free of NULL');
  else log.remark('skipped a free of a block from before the log began, or an invalid or double free');
}

function give(log: LogBuilder, live: AddressTable, from: number, address: number, size: Size): void {
  if (address === 0 && from !== 0 && size === 0) return void free(log, live, from);
  if (address === 0) return void log.remark('skipped a request that failed');
  const block = live.take(from);
  log.vacate(live, address);
  if (block !== 0) log.resize(block, size);
  else if (from !== 0) log.remark('took a realloc of a block from before the log began as a malloc');
  live.put(address, block || log.allocate({ type: 'malloc', size }));
}
