import { stripVTControlCharacters } from 'node:util';
import { badInput } from '../../../spec/errors.js';
import { eachLine, type Input } from '../input.js';
import { LogBuilder, type TraceFile } from '../log-builder.js';
import type { Result } from './blocks.js';
import { type Call, callOf, KNOWN_NAME } from './calls.js';
import { Process } from './process.js';
import { Writers } from './writers.js';

/** `--1234--` or, with time stamps, `--00:00:00:01.234 1234--`. It may follow the program's own unfinished line. */
export const VALGRIND_PREFIX = /^[^#\n]{0,400}?(--|==)(?:[\d:.]{1,20}\s+)?\d{1,10}\1\s/m;
const PREFIX = /(--|==|\*\*)(?:[\d:.]{1,20}\s+)?(\d{1,10})\1(?:\s+|$)/g;
const OPERANDS = String.raw`\(((?:[a-z]{1,12}\s)?[\da-fx]{1,20}(?:,\s?(?:[a-z]{1,12}\s)?[\da-fx]{1,20}){0,5}|)\)`;
const CALL = new RegExp(String.raw`([a-z_]\w{0,80})${OPERANDS}`, 'iy');
const RESULT = /\s?=\s(0x[\da-f]{1,16}|\d{1,20})\s*$/iy;
/** What valgrind may have written without a prefix, somewhere after other text. */
const PIECE = new RegExp(String.raw`(${KNOWN_NAME})${OPERANDS}|\s=\s(0x[\da-f]{1,16}|\d{1,20})\s*$`, 'gi');
/** Nearly every line is one whole call. */
const WHOLE_CALL = /^--(\d{1,10})-- (\w{1,80})\(([\dA-Fx,]{1,80})\)(?: = (0x[\dA-F]{1,16}))?$/;
const MOST_PROCESSES = 100_000;

/** Reads `valgrind --trace-malloc=yes`. Each process has its own addresses; `onlyPid` keeps one. */
export async function readValgrind(input: Input, onlyPid?: number): Promise<TraceFile> {
  const reader = new LineReader(onlyPid);
  await eachLine(input, (line, number, isWhole) =>
    reader.read(line.includes('\x1b') ? stripVTControlCharacters(line) : line, number, isWhole),
  );
  return reader.finish();
}

/** Cuts lines into what valgrind wrote (prefixes, calls, results and messages) and what the program did. */
class LineReader {
  private readonly log = new LogBuilder();
  /** The other processes are followed too, since that tells whose a result is. */
  private readonly leftOut = this.log.sibling();
  private readonly writers = new Writers();
  private readonly processes = new Map<number, Process>();
  /** Those whose log begins with a banner, as a forked child's does not. */
  private readonly programs = new Set<Process>();

  constructor(private readonly onlyPid: number | undefined) {}

  read(line: string, number: number, isWhole: boolean): void {
    this.log.line = number;
    const whole = !this.writers.isAnyOpen && WHOLE_CALL.exec(line);
    const call = whole && callOf(whole[2], whole[3]);
    if (whole && call && call.type === (whole[4] ? 'request' : 'free')) {
      const process = this.processOf(whole[1]);
      process.begin(call);
      const result = whole[4] ? this.resultOf(whole[4]) : undefined;
      if (result && !process.takesAsEcho(result, false)) process.complete([result]);
      return;
    }
    let start = 0;
    let prefix: RegExpExecArray | undefined;
    for (const next of [...line.matchAll(PREFIX), undefined]) {
      const text = line.slice(start, next?.index);
      if (prefix) this.readAfterPrefix(this.processOf(prefix[2]), prefix[1], text, !next, isWhole);
      else this.readWithoutPrefix(text, !next);
      prefix = next;
      start = next ? next.index + next[0].length : start;
    }
  }

  finish(): TraceFile {
    const { onlyPid } = this;
    this.writers.end();
    for (const process of this.processes.values()) process.end();
    const pids = [...this.processes.values()].flatMap(({ pid, hasCalls }) => (hasCalls ? [pid] : []));
    const listed = `${pids.slice(0, 20).join(', ')}${pids.length > 20 ? ` and ${pids.length - 20} more` : ''}`;
    if (pids.length === 0) throw badInput('this is a valgrind log without calls; run valgrind with --trace-malloc=yes');
    if (onlyPid !== undefined && !pids.includes(onlyPid))
      throw badInput(`it has no process ${onlyPid}, only ${listed}`);
    const shared = pids.length > 1 && onlyPid === undefined;
    return this.log.finish(
      'valgrind',
      shared ? [`put the calls of processes ${listed} in one heap; --pid picks one`] : [],
    );
  }

  private readAfterPrefix(process: Process, mark: string, text: string, isLast: boolean, isWhole: boolean): void {
    RESULT.lastIndex = CALL.lastIndex = 0;
    const result = mark === '--' && isLast && RESULT.exec(text);
    const found = mark === '--' && CALL.exec(text);
    const call = found ? callOf(found[1], found[2]) : undefined;
    this.writers.prefix(process, result ? this.resultOf(result[1]) : undefined, call);
    if (found && call) {
      const rest = text.slice(found[0].length);
      this.writers.call(process, call, endsLine(call, isLast && rest.trim() === ''));
      this.readWithoutPrefix(rest, isLast);
    } else if (mark === '--' && /^\w+\((?!.*\):)/.test(text))
      this.log.remark(`skipped a call that is ${isWhole ? 'garbled' : 'cut off'}`);
    else if (!result) this.readMessage(process, text);
  }

  private readMessage(process: Process, text: string): void {
    const running = /^SCHED\[(\d+)\]:\s+acquired lock/i.exec(text);
    const atExit = /^in use at exit: ([\d,]+) bytes in ([\d,]+) blocks/i.exec(text);
    if (running) process.thread = Number(running[1]);
    else if (atExit) {
      const [bytes, blocks] = atExit.slice(1).map((digits) => Number(digits.replaceAll(',', '')));
      process.compare(bytes, blocks, this.programs.has(process));
    } else if (/^Command: /i.test(text)) {
      this.programs.add(process);
      process.exec();
    }
  }

  private readWithoutPrefix(text: string, isLast: boolean): void {
    let at = 0;
    let hasOtherText = false;
    while (at < text.length && this.writers.isAnyOpen) {
      PIECE.lastIndex = at;
      const piece = PIECE.exec(text);
      if (!piece || (piece[3] !== undefined && !isLast)) break;
      const followsOtherText = text.slice(at, piece.index).trim() !== '';
      hasOtherText ||= followsOtherText;
      at = piece.index + piece[0].length;
      if (piece[3] === undefined) {
        const call = callOf(piece[1], piece[2]);
        const isAtEnd = isLast && text.slice(at).trim() === '';
        // Valgrind ends the line after a free, so one with more text behind it is the program's.
        if (call.type === 'unknown' || (call.type === 'free' && !isAtEnd)) hasOtherText = true;
        else this.writers.callWithoutPrefix(call, endsLine(call, isAtEnd));
      } else if (followsOtherText && /[a-f]/.test(piece[3])) {
        // C prints a pointer in lower case, and valgrind in upper case.
        hasOtherText = true;
      } else if (!this.writers.resultWithoutPrefix(this.resultOf(piece[3]), followsOtherText)) hasOtherText = true;
    }
    if (!hasOtherText && text.slice(at).trim() === '') return;
    this.writers.otherText();
    this.log.remark('skipped text that is no call and no result');
  }

  private resultOf(word: string): Result {
    return { value: this.log.addressOf(word), isDecimal: word[1] !== 'x' && word[1] !== 'X', isTaken: false };
  }

  private processOf(digits: string): Process {
    const pid = Number(digits);
    const known = this.processes.get(pid);
    if (known) return known;
    if (this.processes.size === MOST_PROCESSES) throw badInput(`the limit is ${MOST_PROCESSES} processes in one log`);
    const process = new Process(pid, (this.onlyPid ?? pid) === pid ? this.log : this.leftOut);
    this.processes.set(pid, process);
    return process;
  }
}

/** Whether valgrind wrote a line end with the call. After any other call, a line end is the program's. */
function endsLine(call: Call, isAtEnd: boolean): boolean {
  if (call.type === 'request') return isAtEnd && call.silence === 'granted';
  return call.type === 'query' ? call.endsLine : call.type === 'free' || isAtEnd;
}
