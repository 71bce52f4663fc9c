import { type Result, tangled } from './blocks.js';
import type { Call } from './calls.js';
import type { Process } from './process.js';

/** Past this many results for one call to choose from, the log is no longer worth untangling. */
const MOST_HEARD = 1000;

interface OpenLine {
  readonly process: Process;
  /** The results without a prefix since it was opened. One of them may have closed it. */
  heard: Result[];
  /** Those that came after other text, and may be the program's own output. */
  doubtful: Result[];
  /** Other text came, which may have been a message of valgrind's that closed the line. */
  sawText?: boolean;
}

/**
 * Tells which process wrote what. Valgrind writes a call and its result separately, and prints its prefix only where
 * its own last write ended a line. So whatever has no prefix comes from a process whose line is open.
 */
export class Writers {
  private open: OpenLine[] = [];
  /** How many of the open lines have been closed by a result whose owner is not yet known. */
  private closed = 0;

  get isAnyOpen(): boolean {
    return this.open.length > 0;
  }

  otherText(): void {
    for (const line of this.open) line.sawText = true;
  }

  /** A prefix shows that the process's last line was closed. A result or a call may follow it. */
  prefix(process: Process, result: Result | undefined, call: Call | undefined): void {
    const line = this.open.find((candidate) => candidate.process === process);
    if (call && line?.sawText && line.heard.some(({ isTaken }) => !isTaken) && process.delegatorOf(call))
      throw tangled('it cannot be told whether a realloc had ended');
    // Where its only call gets a result here, no result closed the line.
    if (line) this.close(line, result !== undefined && process.pendingCalls === 1 && !process.mayEcho);
    if (result && !process.takesAsEcho(result, true)) process.complete([result]);
    if (line) this.closeAllIfKnown();
  }

  call(process: Process, call: Call, endsLine: boolean): void {
    process.begin(call);
    if (endsLine || this.open.push({ process, heard: [], doubtful: [] }) === 1) return;
    for (const line of this.open) line.process.wasTangled = true;
  }

  callWithoutPrefix(call: Call, endsLine: boolean): void {
    const delegating = this.open.filter(({ process }) => process.delegatorOf(call));
    // What a realloc goes on as adds nothing, so it need not be known whose it is.
    if (delegating.length > 1) return;
    const line = delegating[0] ?? (this.open.length === 1 ? this.open[0] : this.writerOf(call));
    this.open = this.open.filter((other) => other !== line);
    this.call(line.process, call, endsLine);
    this.closeAllIfKnown();
  }

  /** Says whether any open call could have this result. */
  resultWithoutPrefix(result: Result, isDoubtful: boolean): boolean {
    if (this.open.length === 1 && !isDoubtful) {
      const { process } = this.open[0];
      if (!process.takesAsEcho(result, false)) {
        if (result.isDecimal && !process.accepts(result)) return false;
        process.complete([result]);
      }
      this.open.pop();
      return true;
    }
    const lines = this.open.filter(({ process }) => process.accepts(result));
    for (const line of lines) {
      const results = isDoubtful ? line.doubtful : line.heard;
      if (results.length >= MOST_HEARD) results.splice(0, results.length, ...results.filter(({ isTaken }) => !isTaken));
      if (results.push(result) > MOST_HEARD) throw tangled('it cannot be told whose a result is');
    }
    if (isDoubtful || lines.length === 0) return lines.length > 0;
    this.closed += 1;
    if (lines.length === 1) {
      lines[0].heard = [result];
      this.close(lines[0], false);
    }
    this.closeAllIfKnown();
    return true;
  }

  end(): void {
    if (this.closed > 0) throw tangled('it cannot be told whose a result is');
    for (const line of [...this.open]) this.close(line, false);
  }

  private close(line: OpenLine, byMessage: boolean): void {
    this.open = this.open.filter((other) => other !== line);
    if (byMessage) return;
    const heard = line.heard.filter(({ isTaken }) => !isTaken);
    if (heard.length > 0) this.closed = Math.max(0, this.closed - 1);
    const results = [...heard, ...line.doubtful.filter(({ isTaken }) => !isTaken)];
    if (results.length > 0) line.process.complete(results);
  }

  private closeAllIfKnown(): void {
    if (this.closed < this.open.length) return;
    for (const line of [...this.open]) this.close(line, false);
    this.closed = 0;
  }

  private writerOf(call: Call): OpenLine {
    const holders = call.type === 'free' ? this.open.filter(({ process }) => process.holds(call.pointer)) : [];
    const writers = holders.length === 1 ? holders : this.open.filter(({ process }) => !process.awaitsResult);
    if (writers.length !== 1) throw tangled('it cannot be told which of them made a call');
    return writers[0];
  }
}
