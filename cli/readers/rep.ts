import { type Size, wholeSize } from '../../spec/allocator/operations.js';
import { badInput } from '../../spec/errors.js';
import { choiceFrom, requireUsage, wholeFrom, wordsOf } from '../../spec/words.js';
import { AddressTable } from './address-table.js';
import { eachLine, type Input } from './input.js';
import { LIMITS, overLimit } from './limits.js';
import { LogBuilder, type TraceFile } from './log-builder.js';

/** Nearly every line, which then needs no further checks. */
const PLAIN_CALL = /^(?:([ar]) (\d{1,15}) (\d{1,15})|f (\d{1,15}))$/;

/** Reads a trace of the CS:APP malloc lab. Its header means different things in different years, so only its count of calls is used. */
export async function readRep(input: Input): Promise<TraceFile> {
  const log = new LogBuilder();
  const live = new AddressTable();
  const header: number[] = [];
  let calls = 0;
  let lastSize: Size | undefined;
  const free = (id: number): void => {
    const block = live.take(id);
    if (block !== 0) log.free(block);
    else log.remark(id === -1 ? 'skipped a free of NULL' : 'skipped a free of an id that is not in use');
  };
  const request = (type: string, id: number, size: Size): void => {
    lastSize = size;
    const block = live.take(id);
    if (block !== 0 && type === 'a') throw badInput(`id ${id} is still in use`);
    if (block !== 0 && size === 0) return void log.free(block);
    if (block !== 0) log.resize(block, size);
    live.put(id, block || log.allocate({ type: 'malloc', size }));
  };
  await eachLine(input, (line, number) => {
    log.line = number;
    const plain = calls > 0 && PLAIN_CALL.exec(line);
    if (plain) {
      calls += 1;
      return plain[1] ? request(plain[1], Number(plain[2]), Number(plain[3])) : free(Number(plain[4]));
    }
    const words = wordsOf(line);
    if (words.length === 0) return;
    if (calls === 0 && /^\d+$/.test(words.join(' ')) && header.length < 4) return void header.push(Number(words[0]));
    if (calls++ === 0) checkHeader(header);
    const type = choiceFrom(words[0], 'a call', ['a', 'r', 'f']);
    requireUsage(words, type === 'f' ? 'f ID' : `${type} ID ${lastSize === undefined ? 'BYTES' : '[BYTES]'}`);
    const id = wholeFrom(words[1], 'an id', type === 'f' ? -1 : 0, Number.MAX_SAFE_INTEGER);
    if (type === 'f') return free(id);
    if (words.length === 2) log.remark("took the size before it for a call that has none, as the lab's driver does");
    request(type, id, words.length === 2 ? (lastSize as Size) : wholeSize(words[2]));
  });
  if (calls === 0) {
    if (header.length % 2 === 0) checkHeader(header);
    throw badInput('a .rep trace has calls after its header, and this has none');
  }
  const declared = header[header.length / 2];
  return log.finish(
    'rep',
    declared === calls ? [] : [`the header declares ${declared} calls, and there are ${calls}; all were read`],
  );
}

function checkHeader(header: readonly number[]): void {
  if (header.length % 2 !== 0) throw badInput(`a .rep header has two or four integers, and this has ${header.length}`);
  if (header[header.length / 2] > LIMITS.steps) throw overLimit('steps', header[header.length / 2]);
}
