//! The `limgen` program. It starts in `src/cli/mod.rs`.

fn main() -> std::process::ExitCode {
    limgen::cli::main()
}
