import { type ChildProcess, fork } from 'node:child_process';
import { SubjectError } from '../properties/engine/dialogue.js';
import type { Job, JobReply } from './job.js';

interface Waiting {
  readonly job: Job;
  readonly resolve: (result: unknown) => void;
  readonly reject: (error: Error) => void;
}

/** Worker processes that take jobs from one queue. Each ends, with its own children, when this process does. */
export class JobPool {
  private readonly idle: ChildProcess[] = [];
  private readonly all: ChildProcess[] = [];
  private readonly queue: Waiting[] = [];

  constructor(readonly size: number) {}

  run<T>(job: Job): Promise<T> {
    return new Promise<unknown>((resolve, reject) => {
      this.queue.push({ job, resolve, reject });
      this.dispatch();
    }) as Promise<T>;
  }

  async close(): Promise<void> {
    this.queue.length = 0;
    const running = this.all.filter((worker) => worker.exitCode === null && worker.signalCode === null);
    await Promise.all(running.map((worker) => new Promise((resolve) => worker.once('exit', resolve).kill('SIGTERM'))));
  }

  private dispatch(): void {
    if (this.queue.length === 0) return;
    if (this.idle.length === 0 && this.all.length < this.size) {
      const worker = fork(new URL('./job.js', import.meta.url), {
        serialization: 'advanced',
        stdio: ['ignore', 2, 2, 'ipc'],
      });
      this.all.push(worker.on('error', () => undefined));
      this.idle.push(worker);
    }
    const worker = this.idle.pop();
    if (!worker) return;
    const { job, resolve, reject } = this.queue.shift() as Waiting;
    const onExit = (status: number | null, signal: string | null): void =>
      reject(new SubjectError(`a job's process ended with ${signal ?? `status ${status}`}`));
    worker.once('exit', onExit).once('message', (reply: JobReply) => {
      worker.off('exit', onExit);
      this.idle.push(worker);
      if ('result' in reply) resolve(reply.result);
      else reject(reply.isSubjectError ? new SubjectError(reply.error) : new Error(reply.error));
      this.dispatch();
    });
    worker.send(job);
  }
}

export async function withJobs<T>(size: number, work: (pool: JobPool | undefined) => Promise<T>): Promise<T> {
  const pool = size > 1 ? new JobPool(size) : undefined;
  try {
    return await work(pool);
  } finally {
    await pool?.close();
  }
}

/** Does one job in a process that has done no other. */
export async function inNewJob<T>(job: Job): Promise<T> {
  const pool = new JobPool(1);
  try {
    return await pool.run<T>(job);
  } finally {
    await pool.close();
  }
}
