//! `colo-checker`.

fn main() -> std::process::ExitCode {
    colo_checker::main()
}
