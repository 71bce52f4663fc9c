import { type MessagePort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import type { IntStack } from '../../int-stack.js';
import { type Job, Signal } from './job.js';
import type { SrcWorker } from './src-worker.js';

export interface WorkerData {
  readonly index: number;
  readonly port: MessagePort;
  readonly signals: Int32Array;
}

/** A worker thread's life: sleep, take a job, collect. An error ends the thread, which the supervisor notices. */
export function serve(makeWorker: (job: Job, index: number, signals: Int32Array) => SrcWorker): never {
  const { index, port, signals } = workerData as WorkerData;
  // As in a serial collector, the stacks keep their room from one collection to the next.
  let rooms: IntStack['items'][] = [];
  for (;;) {
    const posted = Atomics.load(signals, Signal.jobsPosted);
    const received = receiveMessageOnPort(port);
    if (!received) {
      Atomics.wait(signals, Signal.jobsPosted, posted);
      continue;
    }
    const worker = makeWorker(received.message, index, signals);
    const stacks = worker.stacks();
    for (const [position, stack] of stacks.entries()) stack.items = rooms[position] ?? stack.items;
    worker.collect();
    rooms = stacks.map(({ items }) => items);
    Atomics.add(signals, Signal.workersDone, 1);
    Atomics.notify(signals, Signal.workersDone);
  }
}
