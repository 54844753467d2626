#[global_allocator]
static ALLOCATOR: apoet::Allocator = apoet::Allocator;

fn main() -> std::process::ExitCode {
    apoet::main()
}
