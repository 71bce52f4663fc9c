import { badInput, quote } from '../../spec/errors.js';
import { sizeFrom } from '../../spec/short-term/trace-text.js';
import { choiceFrom, requireUsage, wholeFrom, wordsOf } from '../../spec/words.js';
import { eachLine, type Input } from './input.js';
import { LogBuilder, type TraceFile } from './log-builder.js';

/** Reads a trace of the CS:APP malloc lab. Its header means different things in different years, so only its length is checked. */
export async function readRep(input: Input): Promise<TraceFile> {
  const log = new LogBuilder();
  const header: number[] = [];
  let calls = 0;
  await eachLine(input, (line, number) => {
    log.line = number;
    const words = wordsOf(line);
    if (words.length === 0) return;
    if (calls === 0 && /^\d+$/.test(words.join(' ')) && header.length < 4) return void header.push(Number(words[0]));
    if (calls++ === 0 && header.length % 2 !== 0)
      throw badInput(`a .rep header has two or four integers, and this has ${header.length}`);
    call(log, words);
  });
  if (calls === 0) throw badInput('a .rep trace has calls after its header, and this has none');
  const declared = header[header.length / 2];
  return log.finish(
    'rep',
    declared === calls ? [] : [`the header declares ${declared} calls, and there are ${calls}; all were read`],
  );
}

function call(log: LogBuilder, words: readonly string[]): void {
  const type = choiceFrom(words[0], 'a call', ['a', 'r', 'f']);
  requireUsage(words, type === 'f' ? 'f ID' : `${type} ID BYTES`);
  const id = String(wholeFrom(words[1], 'an id', type === 'f' ? -1 : 0, Number.MAX_SAFE_INTEGER));
  if (type === 'f') {
    if (id === '-1' || log.has(id)) log.free(id === '-1' ? null : id);
    else log.remark('skipped a free of an id that is not in use');
    return;
  }
  const size = sizeFrom(words[2]);
  if (type === 'a' && log.has(id)) throw badInput(`id ${id} is still in use in ${quote(words.join(' '))}`);
  if (log.has(id)) log.realloc(id, size === 0 ? null : id, size);
  else log.malloc(id, size);
}
