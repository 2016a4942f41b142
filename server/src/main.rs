//! `colo-server`.

fn main() -> std::process::ExitCode {
    colo_server::main()
}
