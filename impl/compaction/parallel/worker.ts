// The entry point of a worker thread.
import { serve } from './serve.js';
import { SrcWorker } from './src-worker.js';

serve((job, index, signals) => new SrcWorker(job, index, signals));
