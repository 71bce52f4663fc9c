// The thread that starts the workers and watches them. The collecting thread cannot: it is blocked while they run.
import { type MessagePort, parentPort, Worker, workerData } from 'node:worker_threads';
import { Signal } from './job.js';
import type { WorkerData } from './serve.js';

const { script, signals, deaths } = workerData as { script: string; signals: Int32Array; deaths: MessagePort };

function report(cause: string): void {
  deaths.postMessage(cause);
  Atomics.store(signals, Signal.failed, 1);
  Atomics.notify(signals, Signal.workersDone);
}

parentPort?.on('message', (data: WorkerData) => {
  new Worker(script, { workerData: data, transferList: [data.port], execArgv: [] })
    .on('error', (error) => report(`worker ${data.index} threw: ${error.message}`))
    .on('exit', (status) => report(`worker ${data.index} exited with status ${status}`));
});

setInterval(() => Atomics.add(signals, Signal.heartbeat, 1), 500);
