//! Getting along with shells and pipes.

use crate::Workspace;

#[test]
fn completions_load_in_bash_and_know_the_flags() {
    let workspace = Workspace::new();
    let loaded =
        workspace.succeed("source <(colo completions bash); complete -p colo; declare -f _colo");
    assert!(loaded.contains("--degree-bound"));
}

#[test]
fn a_pipe_gets_no_colour_and_may_close_early() {
    let workspace = Workspace::new();
    let said = workspace.succeed(
        "sed s/neighbor/neighbour/ examples/q1-*.yaml > q.yaml; ! colo query explain q.yaml 2>&1",
    );
    assert!(said.contains("q.yaml:") && !said.contains('\u{1b}'), "{said}");
    assert_eq!(workspace.succeed("colo completions zsh 2>&1 | head -n 1"), "#compdef colo\n");
}

#[test]
fn a_terminal_gets_colour_unless_no_color_is_set() {
    let workspace = Workspace::new();
    workspace.write("q.yaml", "kind: [");
    let on_terminal = |setting| {
        workspace
            .succeed(&format!("! env {setting} script -qec 'colo query explain q.yaml' /dev/null"))
    };
    assert!(on_terminal("-u NO_COLOR").contains('\u{1b}'));
    assert!(!on_terminal("NO_COLOR=1").contains('\u{1b}'));
}

#[test]
fn under_the_name_kubectl_colo_it_is_the_plugin() {
    let help = Workspace::new()
        .succeed("ln -s \"$(command -v colo)\" kubectl-colo; ./kubectl-colo --help");
    assert!(
        help.contains("kubectl colo") && help.contains("approve") && !help.contains("simulate")
    );
}
