import { createRequire } from 'node:module';
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { OracleError } from '../../../spec/errors.js';
import { type Job, Signal, sharedWords } from './job.js';
import type { WorkerData } from './serve.js';

/** If the supervisor itself has been silent for this many waits, it has died. */
const MOST_SILENT_WAITS = 20;

/** Finds a compiled file through the package's own import map, so that threads also start when the source is run. */
export const compiled = (path: string): string => createRequire(import.meta.url).resolve(`#dist/${path}`);

interface Threads {
  readonly supervisor: Worker;
  readonly signals: Int32Array;
  readonly deaths: MessagePort;
  readonly ports: MessagePort[];
}

/** Threads that are started when first needed and then kept. They do not keep the process alive. */
export class WorkerPool {
  protected threads: Threads | undefined;
  protected waitMs = 1000;
  private isBusy = false;

  constructor(private readonly script = compiled('impl/compaction/parallel/worker.js')) {}

  /** Blocks until every worker is done. If one dies, it throws, and the next job gets new threads. */
  run(job: Job): void {
    // Still busy: the last call was interrupted.
    if (this.isBusy) this.close();
    const { workers } = job.settings;
    const { signals, deaths, ports } = this.started(workers);
    this.isBusy = true;
    Atomics.store(signals, Signal.workersDone, 0);
    for (const port of ports.slice(0, workers)) port.postMessage(job);
    Atomics.add(signals, Signal.jobsPosted, 1);
    Atomics.notify(signals, Signal.jobsPosted);
    for (let silent = 0, done = 0; done < workers; done = Atomics.load(signals, Signal.workersDone)) {
      if (Atomics.load(signals, Signal.failed) !== 0 || silent > MOST_SILENT_WAITS) {
        const cause = receiveMessageOnPort(deaths)?.message ?? 'the threads do not answer';
        this.close();
        throw new OracleError('worker-died', `${cause}; the heap may be half collected and must not be used`);
      }
      const heartbeat = Atomics.load(signals, Signal.heartbeat);
      const timedOut = Atomics.wait(signals, Signal.workersDone, done, this.waitMs) === 'timed-out';
      silent = timedOut && Atomics.load(signals, Signal.heartbeat) === heartbeat ? silent + 1 : 0;
    }
    this.isBusy = false;
  }

  close(): void {
    void this.threads?.supervisor.terminate();
    this.threads = undefined;
    this.isBusy = false;
  }

  private started(workers: number): Threads {
    this.threads ??= this.startSupervisor();
    const { supervisor, signals, ports } = this.threads;
    while (ports.length < workers) {
      const { port1, port2 } = new MessageChannel();
      supervisor.postMessage({ index: ports.length, port: port2, signals } satisfies WorkerData, [port2]);
      ports.push(port1);
    }
    return this.threads;
  }

  private startSupervisor(): Threads {
    const signals = sharedWords(Signal.count);
    const { port1, port2 } = new MessageChannel();
    const workerData = { script: this.script, signals, deaths: port2 };
    const supervisor = new Worker(compiled('impl/compaction/parallel/supervisor.js'), {
      workerData,
      transferList: [port2],
      execArgv: [],
    });
    supervisor.on('error', () => undefined).unref();
    return { supervisor, signals, deaths: port1, ports: [] };
  }
}
