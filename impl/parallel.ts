export { ParallelSrc } from './compaction/parallel/parallel-src.js';
