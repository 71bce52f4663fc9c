import type { Chart } from '../../properties/report/chart.js';

export interface Experiment {
  readonly title: string;
  readonly notes: readonly string[];
  /** The first row is the head. */
  readonly rows: readonly (readonly (string | number)[])[];
  readonly charts: readonly Chart[];
}
