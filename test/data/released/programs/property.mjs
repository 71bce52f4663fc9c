import fc from 'fast-check';
import { loadHeap, readHeap, Src } from 'heap-oracle/impl';
import { slide } from 'heap-oracle/model';
import { arbitraryHeap } from 'heap-oracle/properties';
import { layOut } from 'heap-oracle/spec';

const addresses = (heap) => String(heap.objects.map((object) => object.address));

fc.assert(
  fc.property(arbitraryHeap({ singleReferentShare: 0.9 }), ({ graph, settings }) => {
    const flat = loadHeap(layOut(graph));
    new Src(flat, settings).collect();
    return addresses(readHeap(flat)) === addresses(slide(layOut(graph)));
  }),
  { seed: 1 },
);
