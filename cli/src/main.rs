//! `colo`, which is also `kubectl colo` when it is installed as `kubectl-colo`.

fn main() -> std::process::ExitCode {
    colo::main()
}
