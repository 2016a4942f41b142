//! `kubectl colo` behind a company's proxy.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener};
use std::sync::mpsc;

use crate::Workspace;

/// Answers as an API server with no objects, or as a proxy that leads to one. Tells each request's first line.
fn listen() -> (SocketAddr, mpsc::Receiver<String>) {
    let (listener, (tell, heard)) = (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || {
        for mut socket in listener.incoming().map(Result::unwrap) {
            let mut lines =
                BufReader::new(socket.try_clone().unwrap()).lines().map_while(Result::ok);
            while let Some(first) = lines.next() {
                lines.find(String::is_empty);
                let (is_tunnel, list) =
                    (first.starts_with("CONNECT"), r#"{"metadata":{},"items":[]}"#);
                drop(tell.send(first));
                if is_tunnel {
                    write!(socket, "HTTP/1.1 200 OK\r\n\r\n").unwrap();
                } else {
                    write!(
                        socket,
                        "HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{list}",
                        list.len()
                    )
                    .unwrap();
                    break;
                }
            }
        }
    });
    (address, heard)
}

#[test]
fn it_goes_through_https_proxy_unless_no_proxy_says_otherwise() {
    let (workspace, (api, direct), (proxy, proxied)) = (Workspace::new(), listen(), listen());
    workspace.write(
        "kubeconfig",
        format!(
            "{{apiVersion: v1, kind: Config, current-context: c, contexts: [{{name: c, context: {{cluster: c, user: u}}}}], \
             clusters: [{{name: c, cluster: {{server: 'http://{api}'}}}}], users: [{{name: u, user: {{}}}}]}}"
        ),
    );
    let status = |no_proxy: &str| {
        let proxies =
            format!("-u https_proxy -u no_proxy HTTPS_PROXY=http://{proxy} NO_PROXY={no_proxy}");
        let said =
            workspace.succeed(&format!("env {proxies} colo kube status --kubeconfig kubeconfig"));
        assert!(said.contains("no ColoCluster"), "{said}");
        (direct.try_iter().count(), proxied.try_iter().next())
    };
    assert_eq!(status("127.0.0.1"), (2, None));
    assert_eq!(status("other.example"), (0, Some(format!("CONNECT {api} HTTP/1.1"))));
}
