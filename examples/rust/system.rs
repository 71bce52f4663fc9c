//! Rust's default allocator.
//!
//!     rustc -O system.rs
//!     npx heap-oracle check --exec ./system
mod heap_oracle;

fn main() {
    heap_oracle::Subject::new("rust-system", &std::alloc::System).serve()
}
