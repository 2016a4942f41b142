//! The `colo` program, run as its users run it.

#![expect(clippy::unwrap_used, reason = "helpers of tests may panic too")]

mod bad_input;
mod calibration;
mod checking;
mod cookbook;
mod cost;
mod estimates;
mod manual;
mod preview;
mod proxy;
mod roster;
mod series;
mod shell;
mod simulate;
mod waking;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

const COLO: &str = env!("CARGO_BIN_EXE_colo");

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// A folder with a copy of `examples/`, and with its own place for temporary files.
struct Workspace(TempDir);

impl Workspace {
    fn new() -> Self {
        let workspace = Self(tempfile::tempdir().unwrap());
        for folder in ["examples", "tmp"] {
            std::fs::create_dir(workspace.path(folder)).unwrap();
        }
        for example in std::fs::read_dir(project("examples")).unwrap().map(Result::unwrap) {
            std::fs::copy(example.path(), workspace.path("examples").join(example.file_name()))
                .unwrap();
        }
        workspace
    }

    /// With a town of 24 in `town/`.
    fn with_town() -> Self {
        let workspace = Self::new();
        workspace.succeed("colo generate --people 24 --max-degree 6 --out town");
        workspace
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    fn shell(&self, script: &str) -> Command {
        let programs = Path::new(COLO).parent().unwrap().display();
        let mut command = Command::new("bash");
        command.args(["-euo", "pipefail", "-c", script]).current_dir(self.0.path());
        command.env("PATH", format!("{programs}:{}", std::env::var("PATH").unwrap()));
        command.env("TMPDIR", self.path("tmp"));
        command
    }

    fn run(&self, script: &str) -> Output {
        self.shell(script).output().unwrap()
    }

    /// Standard output, of a script that must succeed.
    fn succeed(&self, script: &str) -> String {
        let output = self.run(script);
        assert!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    fn simulate(&self, query: &str, flags: &str) -> Value {
        let files = "--nodes town/nodes.csv --edges town/edges.csv --output json";
        serde_json::from_str(&self.succeed(&format!("colo simulate {query} {files} {flags}")))
            .unwrap()
    }
}
