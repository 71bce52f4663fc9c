import { Map as HashMap, List } from 'immutable';
import { IdTable } from './id-table.js';
import type { Table } from './table.js';

/*
 * The model's collections. Each change gives a new value that shares all but a few nodes with the old one, so a step
 * costs the same with 100,000 objects as with 100. An immer draft of a native Map would copy it whole.
 */

export type { Table };

/** A queue that is open at both ends. */
export interface Row<T> extends Iterable<T> {
  readonly size: number;
  first(): T | undefined;
  last(): T | undefined;
  push(item: T): Row<T>;
  concat(items: Iterable<T>): Row<T>;
  shift(): Row<T>;
  pop(): Row<T>;
}

export const emptyTable = <K, V>(): Table<K, V> => HashMap<K, V>();
export const emptyIdTable = <V>(): Table<number, V> => new IdTable<V>();
export const emptyRow = <T>(): Row<T> => List<T>();
