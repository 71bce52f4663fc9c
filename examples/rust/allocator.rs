//! A starter: a small allocator with one free list for each power of two. Replace it with yours.
//!
//!     rustc -O -C debug-assertions allocator.rs
//!     npx heap-oracle check --exec ./allocator
mod heap_oracle;

use std::alloc::{GlobalAlloc, Layout};
use std::ptr::null_mut;
use std::sync::Mutex;

const CAPACITY: usize = 1 << 20;
const LARGEST: usize = 4096;

#[repr(C, align(4096))]
struct Heap {
    memory: [u8; CAPACITY],
    top: usize,
    used: usize,
    /// The address of the first free block of each size, or 0. Each free block holds that of the next.
    free_lists: [usize; 13],
}

struct Classes(Mutex<Heap>);

/// A block is aligned to its own size.
fn block_bytes(layout: Layout) -> usize {
    layout.size().max(layout.align()).max(8).next_power_of_two()
}

unsafe impl GlobalAlloc for Classes {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // Null is a refusal, which is always allowed.
        if layout.size() > LARGEST || layout.align() > LARGEST {
            return null_mut();
        }
        let (bytes, mut heap) = (block_bytes(layout), self.0.lock().unwrap());
        let class = bytes.trailing_zeros() as usize;
        let mut block = heap.free_lists[class] as *mut u8;
        if block.is_null() {
            let start = (heap.top + bytes - 1) / bytes * bytes;
            if start + bytes > CAPACITY {
                return null_mut();
            }
            heap.top = start + bytes;
            block = heap.memory.as_mut_ptr().wrapping_add(start);
        } else {
            heap.free_lists[class] = unsafe { *(block as *const usize) };
        }
        heap.used += bytes;
        block
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let (bytes, mut heap) = (block_bytes(layout), self.0.lock().unwrap());
        let class = bytes.trailing_zeros() as usize;
        unsafe { *(block as *mut usize) = heap.free_lists[class] };
        heap.free_lists[class] = block as usize;
        heap.used -= bytes;
    }
}

static ALLOCATOR: Classes = Classes(Mutex::new(Heap { memory: [0; CAPACITY], top: 0, used: 0, free_lists: [0; 13] }));

fn main() {
    heap_oracle::Subject::new("my-allocator", &ALLOCATOR)
        .limits("max-size 4096; max-alignment 4096; capacity-bytes 1048576")
        .used_bytes(|| ALLOCATOR.0.lock().unwrap().used) // optional, like check_integrity and use_arena
        .serve()
}
