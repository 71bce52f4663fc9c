import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { quote } from '../../spec/errors.js';
import { SubjectError } from '../engine/dialogue.js';

const MOST_LINE_BYTES = 1 << 20;
const MOST_LINES_PER_REPLY = 1 << 20;
const STDERR_KEPT = 1 << 16;
const STDERR_LINES_SHOWN = 30;
/** After a process ends, how long its last output may take to arrive. */
const GRACE_MS = 200;

/** A subject that exits with this status is started again by the shell, which is many times faster at it than Node. */
const RESTART_STATUS = 75;
/** The adapter could not do its own work, which is no crash of the subject. */
const ADAPTER_FAILED_STATUS = 113;
export const CAN_RESTART = process.platform !== 'win32';

/** Takes the lines of one reply. Returns true at the last, and throws at one that makes no sense. */
export type Listener = (words: string[]) => boolean;

/** Takes as much of a binary reply as makes sense yet. */
export type Reader = (bytes: Buffer) => { readonly used: number; readonly isLast: boolean };

interface Request {
  readonly line: string;
  readonly listener?: Listener;
  readonly reader?: Reader;
  readonly reject: (error: Error) => void;
}

/** Quotes a word for a POSIX shell, if it needs it. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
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
  private unread: Buffer = Buffer.alloc(0);
  private stderr = '';
  private failure: Error | undefined;

  constructor(command: string, environment: Readonly<Record<string, string>> = {}) {
    // The oracle asks for absurd sizes on purpose; a sanitizer must answer those with null, not with a report.
    const options = (name: string): [string, string] => [
      name,
      `allocator_may_return_null=1:halt_on_error=1:${environment[name] ?? process.env[name] ?? ''}`,
    ];
    const env = {
      ...process.env,
      ...environment,
      ...Object.fromEntries(['ASAN_OPTIONS', 'MSAN_OPTIONS', 'TSAN_OPTIONS'].map(options)),
    };
    const script = `while :; do (${command}\n); status=$?; [ $status = ${RESTART_STATUS} ] || exit $status; done`;
    this.process = spawn(CAN_RESTART ? script : command, { shell: true, detached: CAN_RESTART, env });
    if (running.size === 0) process.once('exit', killAll);
    running.add(this);
    this.process.stdin.on('error', () => undefined);
    this.process.stdout.on('data', (bytes: Buffer) => this.receive(bytes));
    this.process.stderr.setEncoding('utf8').on('data', (text: string) => {
      this.stderr = (this.stderr + text).slice(-STDERR_KEPT);
    });
    this.closed = new Promise((resolve) => {
      const end = (error: Error): void => {
        this.fail(error);
        resolve();
      };
      const exit = (status: number | null, signal: string | null): void =>
        end(
          status === ADAPTER_FAILED_STATUS
            ? new SubjectError(`The adapter gave up: ${this.stderr.trimEnd().split('\n').at(-1)}`)
            : new Error(describeExit(status, signal)),
        );
      this.process.on('error', (error) => end(new Error(error.message)));
      this.process.on('close', exit);
      this.process.on('exit', (status, signal) => setTimeout(() => exit(status, signal), GRACE_MS).unref());
    });
  }

  get isUsable(): boolean {
    return this.failure === undefined;
  }

  /** Requests that are made in one go are written in one go. */
  send(line: string, listener: Listener, reject: Request['reject']): void {
    this.enqueue({ line, listener, reject });
  }

  /** A request with bytes after its line, and a binary reply. */
  sendBytes(line: string, bytes: Uint8Array, reader: Reader, reject: Request['reject']): void {
    this.enqueue({ line, reader, reject });
    this.process.stdin.cork();
    this.flush();
    this.process.stdin.write(bytes);
    this.process.stdin.uncork();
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
    const report = lines.findIndex((line) => /(ERROR|WARNING): \w+Sanitizer(?! failed to allocate)/.test(line));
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

  private enqueue(request: Request): void {
    if (this.failure) {
      request.reject(this.failure);
      return;
    }
    this.requests.push(request);
    if (this.outgoing === '') queueMicrotask(() => this.flush());
    this.outgoing += `${request.line}\n`;
  }

  private flush(): void {
    if (this.outgoing !== '') this.process.stdin.write(this.outgoing);
    this.outgoing = '';
  }

  private receive(more: Buffer): void {
    const bytes = this.unread.length === 0 ? more : Buffer.concat([this.unread, more]);
    let start = 0;
    while (start < bytes.length && !this.failure) {
      const { reader } = this.requests[this.answered] ?? {};
      const used = reader ? this.takeRecords(reader, bytes.subarray(start)) : this.takeLine(bytes, start);
      if (used === 0) break;
      start += used;
    }
    this.unread = bytes.subarray(this.failure ? bytes.length : start);
    if (this.unread.length > MOST_LINE_BYTES)
      this.reject(this.unread.toString('latin1', 0, 100), `a line may have ${MOST_LINE_BYTES} bytes`);
  }

  private takeRecords(reader: Reader, bytes: Buffer): number {
    try {
      const { used, isLast } = reader(bytes);
      if (isLast) this.nextReply();
      return used;
    } catch (error) {
      this.reject(bytes.toString('latin1', 0, 100), (error as Error).message);
      return 0;
    }
  }

  private takeLine(bytes: Buffer, start: number): number {
    const end = bytes.indexOf(10, start);
    if (end < 0) return 0;
    const line = bytes.toString('utf8', start, end).trim();
    const { listener } = this.requests[this.answered] ?? {};
    try {
      if (++this.linesInReply > MOST_LINES_PER_REPLY) throw new Error(`a reply may have ${MOST_LINES_PER_REPLY} lines`);
      const isIgnored = line === '' || line.startsWith('#');
      if (!isIgnored && !listener) throw new Error('nothing was asked');
      if (!isIgnored && listener?.(line.split(/\s+/))) this.nextReply();
    } catch (error) {
      this.reject(line, (error as Error).message);
    }
    return end + 1 - start;
  }

  private nextReply(): void {
    this.linesInReply = 0;
    if (++this.answered < Math.min(this.requests.length, 4096)) return;
    this.requests.splice(0, this.answered);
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
