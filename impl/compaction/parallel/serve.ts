import { type MessagePort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import type { Collector } from '../collector.js';
import { type Job, Signal } from './job.js';

export interface WorkerData {
  readonly index: number;
  readonly port: MessagePort;
  readonly signals: Int32Array;
}

/** A worker thread's life: sleep, take a job, collect. An error ends the thread, which the supervisor notices. */
export function serve(makeWorker: (job: Job, index: number, signals: Int32Array) => Collector): never {
  const { index, port, signals } = workerData as WorkerData;
  for (;;) {
    const posted = Atomics.load(signals, Signal.jobsPosted);
    const received = receiveMessageOnPort(port);
    if (!received) {
      Atomics.wait(signals, Signal.jobsPosted, posted);
      continue;
    }
    makeWorker(received.message, index, signals).collect();
    Atomics.add(signals, Signal.workersDone, 1);
    Atomics.notify(signals, Signal.workersDone);
  }
}
