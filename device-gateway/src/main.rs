//! `colo-gateway`.

fn main() -> std::process::ExitCode {
    colo_gateway::main()
}
