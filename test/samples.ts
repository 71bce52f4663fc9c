// Small files of each format, written for these tests.

export const TRACE = `# two clocks
clock fast
malloc a 24
refresh a 1
refresh a 0 fast
tick fast
tick
tick
malloc b 8
free b
`;

export const HEAP = `space old dead-ratio=0
object dead data=1,2
object a refs=b,a data=&b hash=7
object b refs=null locked
root a
`;

export const VALGRIND = `==41== Memcheck, a memory error detector
--41-- free(0x9000)
--41-- malloc(10) = 0x1000
--41-- realloc(0x0,24)malloc(24) = 0x1100
--41-- calloc(3,8) = 0x1200
--41-- realloc(0x1100,40000) = 0x1300
--41-- _Znwm(5) = 0x1400
--41-- _ZnwmSt11align_val_t(size 64, al 32) = 0x1500
--41-- malloc(1152921504606846976) = 0x0
--41-- realloc(0x1300,0)free(0x1300)
--41--  = 0
--41-- _ZdlPvm(0x1400)
--41-- free(0x0)
--41-- free(0x1000)
`;

export const MTRACE = `= Start
@ ./my program:[0x11c0] - 0x9000
@ ./my program:[0x11c0] + 0x1000 0xa
@ ./my program:[0x11d3] + 0x1100 0
@ ./my program:[0x1203] < 0x1000
@ ./my program:[0x1203] > 0x1200 0x40
@ ./my program:[0x125a] + (nil) 0x1000000000000000
@ ./my program:[0x1277] ! 0x1200 0x1000000000000000
@ ./my program:[0x128c] - 0x1200
= End
`;

export const REP = '20000\r\n3\r\n7\r\n1\r\na 0 100\r\nr 1 30\r\nf -1\r\nr 0 200\r\nr 1 0\r\na 1 8\r\nf 0\r\na 2 1\r\n';

/** `nodes` are [id, bytes, edges], and an edge is [type, position of its target]. */
export function snapshot(
  nodes,
  nodeFields = ['type', 'name', 'id', 'self_size', 'edge_count'],
  edgeFields = ['type', 'name_or_index', 'to_node'],
) {
  const types = ['property', 'weak', 'shortcut'];
  const edges = nodes.flatMap(([, , list]) => list);
  return JSON.stringify({
    snapshot: {
      meta: {
        node_fields: nodeFields,
        edge_fields: edgeFields,
        edge_types: edgeFields.map((field) => (field === 'type' ? types : 'number')),
      },
      node_count: nodes.length,
      edge_count: edges.length,
    },
    nodes: nodes.flatMap(([id, bytes, list]) =>
      nodeFields.map((field) => ({ id, self_size: bytes, edge_count: list.length })[field] ?? 0),
    ),
    edges: edges.flatMap(([type, to]) =>
      edgeFields.map((field) => ({ type: types.indexOf(type), to_node: to * nodeFields.length })[field] ?? 0),
    ),
    strings: ['a "name"'],
  });
}

export const SNAPSHOT_NODES = [
  [
    1,
    0,
    [
      ['shortcut', 1],
      ['weak', 2],
    ],
  ],
  [
    9,
    40,
    [
      ['property', 1],
      ['shortcut', 2],
      ['property', 3],
    ],
  ],
  [3, 16, []],
  [5, 0, []],
];

/** A class, a subclass, an instance that holds an array that holds it, and a dead byte array. */
export function hprof(idBytes) {
  const uint = (bytes, value) => Buffer.from(value.toString(16).padStart(2 * bytes, '0'), 'hex');
  const id = (value) => uint(idBytes, value);
  const record = (tag, ...parts) =>
    Buffer.concat([uint(1, tag), uint(4, 0), uint(4, Buffer.concat(parts).length), ...parts]);
  const classDump = (self, parent, fieldType) => [
    uint(1, 0x20),
    id(self),
    uint(4, 0),
    id(parent),
    ...[0, 0, 0, 0, 0].map(id),
    uint(4, 0),
    uint(2, 0),
    uint(2, 0),
    uint(2, 1),
    id(1),
    uint(1, fieldType),
  ];
  return Buffer.concat([
    Buffer.from('JAVA PROFILE 1.0.2\0'),
    uint(4, idBytes),
    uint(8, 0),
    record(0x01, id(1), Buffer.from('field')),
    record(
      0x1c,
      uint(1, 0x21),
      id(0x400),
      uint(4, 0),
      id(0x108),
      uint(4, 4 + idBytes),
      uint(4, 7),
      id(0x300),
      ...classDump(0x100, 0, 2),
      ...classDump(0x108, 0x100, 10),
    ),
    record(
      0x1c,
      uint(1, 0x22),
      id(0x300),
      uint(4, 0),
      uint(4, 2),
      id(0x100),
      id(0x400),
      id(0),
      uint(1, 0x23),
      id(0x200),
      uint(4, 0),
      uint(4, 3),
      uint(1, 8),
      uint(3, 0),
      uint(1, 0x03),
      id(0x400),
      uint(8, 0),
    ),
    record(0x2c),
  ]);
}
