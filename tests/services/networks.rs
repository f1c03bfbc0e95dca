//! Slow links, dropped packets, IPv6 and proxies.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc;
use std::time::Duration;

use serde_json::json;

use crate::deployment::{Deployment, eventually};
use crate::proxy::Proxy;
use crate::tasks::relay;

#[test]
fn a_message_that_takes_longer_than_the_deadline_gets_through() {
    // Ann calls Ben, so the two runs send the message each way through one link.
    for sender in ["ann", "ben"] {
        let mut site = Deployment::new(relay(), false);
        site.deadline = 3;
        let names: Vec<_> = (0..1500)
            .map(|at| format!("x{at}{}", "y".repeat(200)))
            .collect();
        let facts: String = names.iter().map(|it| format!("(next {it} p1)")).collect();
        let path = format!("{sender}/problem.pddl");
        let problem = fs::read_to_string(site.folder.path(&path)).unwrap();
        let problem = problem.replace("(:objects", &format!("(:objects {}", names.join(" ")));
        site.folder.write(
            &path,
            &problem.replace("(:init", &format!("(:init {facts}")),
        );
        // At most 512 bytes at a time, so at most 64 kB a second.
        let proxy = Proxy::new(site.address("ben", "network"), |_, _| {
            std::thread::sleep(Duration::from_millis(8));
            true
        });
        site.reroute("ben", proxy.address);
        site.start(&["ann", "ben"]);
        site.submit("ann", &["--partners", "ben", "--abort-on-failure"], 0);
        assert!(proxy.bytes() > 300_000);
    }
}

#[test]
fn a_partner_whose_first_connections_hang_is_reached_when_it_is_back() {
    let mut site = Deployment::new(relay(), false);
    site.deadline = 12;
    // It accepts, as a pod's last moments do, and never answers.
    let stale = TcpListener::bind(site.address("ben", "network")).unwrap();
    site.start(&["ann"]);
    let run = site.detach("ann", &["--partners", "ben"]);
    let hanging = [stale.accept().unwrap(), stale.accept().unwrap()];
    drop(stale);
    site.start(&["ben"]);
    assert_eq!(site.watch("ann", &run)["state"], "solved");
    drop(hanging);
}

#[test]
fn every_address_of_a_name_is_tried_and_both_families_are_served() {
    let Ok(free) = TcpListener::bind("[::1]:0").and_then(|it| it.local_addr()) else {
        return println!("this machine has no IPv6");
    };
    for (listen, host) in [("[::1]", "[::1]"), ("127.0.0.1", "localhost")] {
        let site = Deployment::new(relay(), false);
        let before = site.address("ben", "network").to_string();
        site.edit("ben", &before, &format!("{listen}:{}", free.port()));
        site.edit("ann", &before, &format!("{host}:{}", free.port()));
        site.start(&["ann", "ben"]);
        assert_eq!(
            site.submit("ann", &["--partners", "ben"], 0)["left_out"],
            json!([])
        );
    }
}

#[test]
fn partners_are_called_through_the_proxy_unless_they_are_exempt() {
    let mut site = Deployment::new(relay(), false);
    let (ben, cal) = (
        site.address("ben", "network"),
        site.address("cal", "network"),
    );
    let (listener, (sender, asked)) = (TcpListener::bind((ben.ip(), 0)).unwrap(), mpsc::channel());
    let proxy = format!("http://user:word@{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let lines = BufReader::new(&client).lines().map(Result::unwrap);
            _ = sender.send(
                lines
                    .take_while(|it| !it.is_empty())
                    .collect::<Vec<_>>()
                    .join("\n"),
            );
            let server = TcpStream::connect(ben).unwrap();
            client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
            for (from, to) in [(&client, &server), (&server, &client)] {
                let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                std::thread::spawn(move || std::io::copy(&mut from, &mut to));
            }
        }
    });
    // Only the proxy knows this name.
    site.edit("ann", &ben.to_string(), "ben.invalid:7400");
    let variables = vec![("HTTPS_PROXY", proxy), ("NO_PROXY", cal.ip().to_string())];
    site.variables.insert("ann", variables);
    let site = site.start_all();
    assert_eq!(site.submit("ann", &[], 0)["left_out"], json!([]));
    eventually("the run is over", || site.log("ben").contains("run ended"));
    let asked: Vec<_> = asked.try_iter().collect();
    let is_for_ben = |it: &String| {
        it.starts_with("CONNECT ben.invalid:7400 ") && it.contains("Basic dXNlcjp3b3Jk")
    };
    assert!(
        asked.len() >= 2 && asked.iter().all(is_for_ben),
        "{asked:?}"
    );
}
