import { badInput, quote } from '../../spec/errors.js';
import { sizeFrom } from '../../spec/short-term/trace-text.js';
import { eachLine, type Input } from './input.js';
import { addressKey, LogBuilder, type TraceFile } from './log-builder.js';

export const MTRACE_START = /^\s*(=\s+start\b|@\s.*\s[-+<>!]\s+(0x|\(nil\))|[-+<]\s+0x[\da-f]+\s)/i;
/** The caller comes first and may hold blanks, so the call is read from the end of the line. */
const CALL = /(?:^|\s)(?:([-<])\s+(0x[\da-f]+|\(nil\))|([+>!])\s+(0x[\da-f]+|\(nil\))\s+(0x[\da-f]+|0))$/i;

/** Reads glibc's `mtrace` log: `+` is a malloc, `-` a free, `<` and `>` a realloc, `!` one that failed. */
export async function readMtrace(input: Input): Promise<TraceFile> {
  const log = new LogBuilder();
  let leaving: string | null | undefined;
  await eachLine(input, (text, number, isWhole) => {
    log.line = number;
    const line = text.trim();
    if (line === '' || /^=\s+(start|end)$/i.test(line)) return;
    const call = CALL.exec(line.slice(-200));
    if (!call && !isWhole) return void log.remark('skipped a call that is cut off');
    if (!call) throw badInput(`expected a call such as "@ caller + 0x1000 0x18", found ${quote(line)}`);
    if (!isWhole) log.remark('took the last line as it is, though it has no line end and may be cut off');
    const sign = call[1] ?? call[3];
    const key = addressKey(call[2] ?? call[4]);
    if ((sign === '>') !== (leaving !== undefined)) throw badInput('a realloc is a "<" line and then a ">" line');
    if (sign === '-') log.free(key);
    else if (sign === '>' && leaving) log.realloc(leaving, key, sizeFrom(call[5]));
    else if (sign !== '<') log.malloc(sign === '!' ? null : key, sizeFrom(call[5]));
    leaving = sign === '<' ? key : undefined;
  });
  if (leaving !== undefined) log.remark('skipped a call that is cut off');
  return log.finish('mtrace');
}
