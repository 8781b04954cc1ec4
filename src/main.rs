use std::process::ExitCode;

use fivefold::internals::engine::heap::CountingAllocator;

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

fn main() -> ExitCode {
    fivefold::main()
}
