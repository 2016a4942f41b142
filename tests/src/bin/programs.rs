//! Every program that the tests run, in one executable, chosen by the name that it is run under.
//! Cargo gives a test only the executables of its own package.

fn main() -> std::process::ExitCode {
    let arguments: Vec<_> = std::env::args().collect();
    match arguments[0].rsplit('/').next() {
        Some("clocked") => colo_tests::run_clocked(&arguments[1..]),
        Some("colo-server") => colo_server::main(),
        Some("colo-gateway") => colo_gateway::main(),
        _ => colo::main(),
    }
}
