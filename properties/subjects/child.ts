import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { quote } from '../../spec/errors.js';
import { SubjectError } from '../runner/dialogue.js';

const MOST_LINE_BYTES = 1 << 20;
const MOST_LINES_PER_REPLY = 1 << 20;
const STDERR_KEPT = 1 << 16;
const STDERR_LINES_SHOWN = 30;
/** After a process ends, how long its last output may take to arrive. */
const GRACE_MS = 200;

/** A subject that exits with this status is started again by the shell, which is many times faster at it than Node. */
const RESTART_STATUS = 75;
export const CAN_RESTART = process.platform !== 'win32';

/** Takes the lines of one reply. Returns true at the last, and throws at one that makes no sense. */
export type Listener = (words: string[]) => boolean;

interface Request {
  readonly line: string;
  readonly listener: Listener;
  readonly reject: (error: Error) => void;
}

const running = new Set<Child>();

function killAll(): void {
  for (const child of running) child.kill();
}

/** A subject's process, in a process group of its own, so that whatever it starts dies with it. */
export class Child {
  private readonly process: ChildProcessWithoutNullStreams;
  private readonly closed: Promise<void>;
  private requests: Request[] = [];
  private answered = 0;
  private linesInReply = 0;
  private outgoing = '';
  private partialLine = '';
  private stderr = '';
  private failure: Error | undefined;

  constructor(command: string) {
    // The oracle asks for absurd sizes on purpose; a sanitizer must answer those with null, not with a report.
    const options = (name: string): [string, string] => [
      name,
      `allocator_may_return_null=1:${process.env[name] ?? ''}`,
    ];
    const env = {
      ...process.env,
      ...Object.fromEntries(['ASAN_OPTIONS', 'MSAN_OPTIONS', 'TSAN_OPTIONS'].map(options)),
    };
    const script = `while :; do (${command}\n); status=$?; [ $status = ${RESTART_STATUS} ] || exit $status; done`;
    this.process = spawn(CAN_RESTART ? script : command, { shell: true, detached: CAN_RESTART, env });
    if (running.size === 0) process.once('exit', killAll);
    running.add(this);
    this.process.stdin.on('error', () => undefined);
    this.process.stdout.setEncoding('latin1').on('data', (text: string) => this.receive(text));
    this.process.stderr.setEncoding('utf8').on('data', (text: string) => {
      this.stderr = (this.stderr + text).slice(-STDERR_KEPT);
    });
    this.closed = new Promise((resolve) => {
      const end = (how: string): void => {
        this.fail(new Error(how));
        resolve();
      };
      this.process.on('error', (error) => end(error.message));
      this.process.on('close', (status, signal) => end(describeExit(status, signal)));
      this.process.on('exit', (status, signal) =>
        setTimeout(() => end(describeExit(status, signal)), GRACE_MS).unref(),
      );
    });
  }

  get isUsable(): boolean {
    return this.failure === undefined;
  }

  /** Requests that are made in one go are written in one go. */
  send(line: string, listener: Listener, reject: Request['reject']): void {
    if (this.failure) {
      reject(this.failure);
      return;
    }
    this.requests.push({ line, listener, reject });
    if (this.outgoing === '') queueMicrotask(() => this.flush());
    this.outgoing += `${line}\n`;
  }

  forgetStderr(): void {
    this.stderr = '';
  }

  /** Ends the process, and returns the part of its stderr that matters most: a sanitizer's report, or else the end. */
  async stop(): Promise<string> {
    this.kill();
    await this.closed;
    const lines = this.stderr
      .trimEnd()
      .split('\n')
      .map((line) => line.slice(0, 300));
    const report = lines.findIndex((line) => /ERROR: \w+Sanitizer/.test(line));
    return (report < 0 ? lines.slice(-STDERR_LINES_SHOWN) : lines.slice(report, report + STDERR_LINES_SHOWN)).join(
      '\n',
    );
  }

  kill(): void {
    if (!running.delete(this)) return;
    if (running.size === 0) process.off('exit', killAll);
    try {
      if (!CAN_RESTART) this.process.kill('SIGKILL');
      else if (this.process.pid) process.kill(-this.process.pid, 'SIGKILL');
    } catch {
      // The whole group has ended already.
    }
  }

  private flush(): void {
    this.process.stdin.write(this.outgoing);
    this.outgoing = '';
  }

  private receive(text: string): void {
    if (this.failure) return;
    const lines = (this.partialLine + text).split('\n');
    this.partialLine = lines.pop() ?? '';
    for (const line of lines) if (!this.failure) this.take(line.trim());
    if (this.partialLine.length > MOST_LINE_BYTES)
      this.reject(this.partialLine, `a line may have ${MOST_LINE_BYTES} bytes`);
  }

  private take(line: string): void {
    const request = this.requests[this.answered];
    try {
      if (++this.linesInReply > MOST_LINES_PER_REPLY) throw new Error(`a reply may have ${MOST_LINES_PER_REPLY} lines`);
      if (line === '' || line.startsWith('#')) return;
      if (!request) throw new Error('nothing was asked');
      if (!request.listener(line.split(/\s+/))) return;
    } catch (error) {
      this.reject(line, (error as Error).message);
      return;
    }
    this.linesInReply = 0;
    if (++this.answered < this.requests.length) return;
    this.requests = [];
    this.answered = 0;
  }

  private reject(line: string, why: string): void {
    const request = this.requests[this.answered];
    const context = request ? `To ${quote(request.line)} the subject answered` : 'The subject printed';
    this.fail(new SubjectError(`${context} ${quote(line)}: ${why}. Its own output belongs on stderr.`));
    this.kill();
  }

  private fail(error: Error): void {
    this.failure ??= error;
    for (const request of this.requests.splice(0).slice(this.answered)) request.reject(this.failure);
  }
}

/** A shell reports a signal as 128 plus its number. */
function describeExit(status: number | null, signal: string | null): string {
  const name =
    signal ??
    { 132: 'SIGILL', 134: 'SIGABRT', 135: 'SIGBUS', 136: 'SIGFPE', 137: 'SIGKILL', 139: 'SIGSEGV' }[status ?? 0];
  return name ? `it died of ${name}` : `it exited with status ${status}`;
}
